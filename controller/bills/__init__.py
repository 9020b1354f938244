"""What stored sessions add up to: history, totals, statements and receipts.

It only reads, through a connection of its own, so it is safe in a thread or another process.
"""
