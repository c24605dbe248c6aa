"""How long a slider of the built book takes to show its picture: python -m benchmarks.book_sliders

A move is timed in Chromium, from its input event to the frame after the picture is decoded.
Each goes to a random position, so the picture has seldom been fetched ahead.
"""

import random
import shutil
import statistics
from pathlib import Path

from playwright.sync_api import sync_playwright

MOVES_OF_A_SLIDER = 10
MOVE = """async (slider, index) => {
    const began = performance.now();
    slider.value = index;
    slider.dispatchEvent(new Event("input", {bubbles: true}));
    await slider.closest(".sliders").querySelector("img").decode();
    await new Promise(requestAnimationFrame);
    return performance.now() - began;
}"""


def main() -> None:
    rng, times = random.Random(1), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for lesson in sorted(Path("build/book/notebooks").resolve().glob("*.html")):
            page.goto(lesson.as_uri())
            page.evaluate("MathJax.startup.promise")
            for slider in page.get_by_role("slider").all():
                slider.scroll_into_view_if_needed()
                for _ in range(MOVES_OF_A_SLIDER):
                    others = {*range(int(slider.get_attribute("max")) + 1)}
                    others.remove(int(slider.input_value()))
                    times.append(slider.evaluate(MOVE, rng.choice(sorted(others))))
    print(f"{len(times)} moves: median {statistics.median(times):.0f} ms, slowest {max(times):.0f}")


if __name__ == "__main__":
    main()
