"""Pages in Chromium, which may ask for nothing but themselves."""

from contextlib import contextmanager


@contextmanager
def visited(browser, address, width=1400, height=900, home=None, **options):
    """Only requests that begin with `home`, by default the address, are let through. Any other, and any error in the
    page, fails the test."""
    page, trouble = browser.new_page(viewport={"width": width, "height": height}, **options), []
    # Chromium logs a refusal by the server as an error, though the page shows it as a message.
    page.on("console", lambda m: m.type == "error" and "status of 4" not in m.text and trouble.append(m.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.context.route(
        lambda url: not url.startswith(home or address),
        lambda route: (trouble.append(route.request.url), route.abort()),
    )
    page.set_default_timeout(120_000)
    try:
        page.goto(address)
        painted(page)
        yield page
        _require_fit(page)
        assert trouble == []
    finally:
        page.close()


@contextmanager
def reloaded(page, width):
    """A visited page, as if it were opened anew in a window of that width."""
    page.emulate_media(media="screen")
    page.set_viewport_size(page.viewport_size | {"width": width})
    page.goto(page.url)  # a reload would keep what was chosen in forms
    painted(page)
    yield page
    _require_fit(page)


def _require_fit(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def painted(page):
    """A map whose frame has changed size is fitted to it, and its marks drawn again, only at the next frame."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def boxes(page, selector):
    """Found and measured in one step: between Playwright's two, a mark may be drawn again and the old one be gone."""
    painted(page)
    return page.evaluate(
        "s => [...document.querySelectorAll(s)].map(e => e.getBoundingClientRect().toJSON())", selector
    )


def shades(page):
    """The figure that each zone is shaded by."""
    return page.locator("#map").evaluate("map => map.cityMap.shading.values")


def vehicles_drawn(page, vehicle=0):
    """By station."""
    chips = page.locator(f"#map .station .chip[data-vehicle='{vehicle}']")
    return dict(chips.evaluate_all("all => all.map(chip => [chip.parentElement.dataset.station, +chip.textContent])"))
