"""Renew the screenshots in docs/images. It needs the `test` extra, and Chromium on the PATH."""

from tests.browser.driver import ROOT, Visitor, chromium, serving

WIDTH = 1400


def capture(visitor: Visitor, name: str, height: int) -> None:
    page = visitor.page
    page.set_viewport_size({"width": WIDTH, "height": height})
    page.mouse.move(WIDTH - 1, 0)  # away from whatever shows a tooltip
    page.wait_for_timeout(2000)  # charts are drawn after the script has ended
    page.screenshot(path=ROOT / "docs" / "images" / f"{name}.png")


def main() -> None:
    with serving(BNGM_KEEP="no") as (address, _), chromium() as browser:
        visitor = Visitor(browser, address)
        visitor.click("Hare and lynx")
        capture(visitor, "data", 745)
        visitor.click("Run analysis")
        capture(visitor, "findings", 1025)
        visitor.go("What if", "Dynamics")
        capture(visitor, "what_if", 1050)

        visitor = Visitor(browser, address)
        visitor.upload(ROOT / "sample_data" / "three_species.csv")
        visitor.click("Run analysis")
        capture(visitor, "three_species", 1100)


if __name__ == "__main__":
    main()
