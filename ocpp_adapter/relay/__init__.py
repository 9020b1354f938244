"""A local controller: each charger's calls go on to the site's back end, and its calls come back.

What always holds:

- A call of the back end reaches a charger only if `orders` lists it, and only as its schema
  allows. No profile does, and no setting that `settings` does not list.
- A transaction's message is in the outbox before the charger is answered, and leaves it only when
  the back end has answered it.
- Nothing here waits on the back end while it holds anything that a reduction needs.

Others use `relay.Relay`, `terms` and `records`.
"""
