"""A card's new name is a correction or a new holder, and the operator says which."""

import pytest
from playwright.async_api import expect

from controller.config.model import DriverConfig
from controller.errors import InputError
from tests.controller.web.test_commands import as_json, file_of
from tests.support.pages import button, fail_storage, plug_in, poll_now, settle

USUAL = {"guarantee": {"energy_kwh": 12.5, "ready_by": "07:00", "max_price_per_kwh": 0.5}}


async def charge(site):
    await plug_in(site)
    await site.chargers["A"].unplug(1)
    await settle(site)


async def listed(desk):
    (link,) = await desk.json("/api/driver-links")
    return link


async def sessions(me):
    return sorted(s["id"] for month in await me.json("/history") for s in month["sessions"])


def list_as(site, *names):
    drivers = [DriverConfig(tag="CARD0001", name=name) for name in names]
    site.config = site.config.model_copy(update={"drivers": drivers})
    site.gateway.reload(site.config)
    site.gateway.tick()


@pytest.mark.parametrize("option", ["--same-holder", "--new-holder"])
async def test_renamed_in_the_file_a_link_is_paused_and_withheld(
    make_site, operator, client, tmp_path, option
):
    site = await make_site(drivers=[{"tag": "CARD0001", "name": "Jon"}], simulated="A")
    desk = operator(site)
    old = client((await listed(desk))["url"])
    await old.json("/usual", USUAL)
    await charge(site)
    list_as(site, "John")
    await charge(site)
    await site.stop()
    await site.start()
    await old.json("/state", status=404)
    link = await listed(desk)
    assert (link["url"], link["renamed_from"]) == (None, "Jon")
    command = ("drivers", "--config", file_of(site, tmp_path))
    with pytest.raises(InputError, match="the same card"):
        await as_json(*command, "--same-holder", "John", "--new-holder", link["id"])
    (link,) = await as_json(*command, option, "John")
    is_same = option == "--same-holder"
    assert (link["url"] == old.base_url, bool(link["usual"])) == (is_same, is_same)
    assert await sessions(client(link["url"])) == ([1, 2] if is_same else [2])
    await old.json("/state", status=200 if is_same else 404)


@pytest.mark.parametrize(("name", "seen"), [("Jon", [1]), ("Ada", [])])
async def test_a_removal_ends_the_link_even_if_the_disk_fails(
    make_site, operator, client, name, seen
):
    site = await make_site(drivers=[{"tag": "CARD0001", "name": "Jon"}], simulated="A")
    old = client((await listed(operator(site)))["url"])
    await charge(site)
    fail_storage(site)
    list_as(site)
    list_as(site, name)
    await old.json("/state", status=404)
    fail_storage(site, False)
    assert await sessions(client((await listed(operator(site)))["url"])) == seen
    await old.json("/state", status=404)


async def test_an_enrolled_cards_link_outlasts_a_restart_and_a_reload(make_site, operator):
    site = await make_site(simulated=())
    desk = operator(site)
    await desk.json("/api/drivers", {"tag": "CARD0001", "name": "Jon"})
    before = await listed(desk)
    await site.stop()
    await site.start()
    list_as(site)
    assert await listed(desk) == before


async def test_the_pages_ask_who_has_a_renamed_card(make_site, operator, client, browse):
    site = await make_site(simulated="A")
    desk = operator(site)
    card = (await desk.json("/api/drivers", {"tag": "CARD0001", "name": "Jon"}))["id"]
    first = (await listed(desk))["url"]
    await charge(site)
    page = await browse(f"{site.config.web.local_url}/cards", as_operator=True)
    question = page.get_by_label("Who has the card?")

    async def answer(choice):
        await question.select_option(label=choice)
        await button(page, "Save").click()
        await expect(page.get_by_role("dialog")).to_have_count(0)
        await poll_now(page)
        return (await listed(desk))["url"]

    async def rename(old, new, choice):
        await button(page, f"Edit {old}").click()
        await expect(question).to_be_hidden()
        await page.get_by_label("Name", exact=True).fill(new)
        return await answer(choice)

    assert await rename("Jon", "John", "The same person") == first
    second = await rename("John", "Ada", "Somebody else")
    assert (second != first, await sessions(client(second))) == (True, [])

    await desk.json(f"/api/cards/{card}/edit", {"name": "Eve", "new_holder": "no"}, 400)
    await desk.json(f"/api/cards/{card}/edit", {"name": "Ada L."})
    await page.get_by_role("link", name="Drivers").click()
    await button(page, "Say who has it").click()
    assert await answer("The same person") == second
