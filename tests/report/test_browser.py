"""The page as headless Chromium lays it out and prints it."""

import json
import os
import re
import shutil
import subprocess
from html import escape, unescape

import pytest

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync""".split()  # noqa: SIM905
WIDTHS = (1200, 700, 360)

# The window has a least width, so each width is a frame, which is measured from outside.
MEASURE = """<script>
onload = () => document.body.textContent = JSON.stringify(Array.from(frames, frame => {
  const page = frame.document, all = query => [...page.querySelectorAll(query)];
  return {
    overflow: all("html, .scroll, dl div").filter(box => box.scrollWidth > box.clientWidth).length,
    charts: all("img").map(chart => chart.width / chart.naturalWidth),
    links: all("[src], [srcset], [href]").map(
      each => (each.src || each.srcset || each.getAttribute("href")).split(";")[0]),
    markup: all("b, i, script").length,
    title: page.title,
    names: all("#groups tbody th").map(cell => cell.innerText),
  };
}));
</script>"""


@pytest.fixture
def chromium(tmp_path):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    command = [program, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")

    def run(flag, path):
        line = [*command, flag, path.as_uri()]
        return subprocess.run(line, capture_output=True, check=True, timeout=300).stdout.decode()

    return run


def test_it_fits_each_screen_offline_with_names_as_typed(chromium, page, names, tmp_path):
    frames = (f'<iframe width="{w}" srcdoc="{escape(page.html)}"></iframe>' for w in WIDTHS)
    host = tmp_path / "screens.html"
    host.write_text(f'<meta charset="utf-8">{MEASURE}{"".join(frames)}', encoding="utf-8")
    measured = re.search("<body>(.*)</body>", chromium("--dump-dom", host), re.S)[1]
    for width, seen in zip(WIDTHS, json.loads(unescape(measured)), strict=True):
        assert seen["overflow"] == seen["markup"] == 0, width
        # Each chart has loaded, and is near enough to its own size for its labels to be read.
        assert seen["charts"] == pytest.approx([1, 1, 1], abs=0.25), width
        assert set(seen["links"]) <= {"data:image/svg+xml", "#data-warnings"}
        assert seen["title"] == "Fleet report: <i>plant</i>"
        assert set(names) < set(seen["names"])


def test_it_prints_on_a_few_pages(chromium, page, tmp_path):
    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", page.path)
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 5
