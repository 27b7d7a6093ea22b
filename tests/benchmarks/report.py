"""Markdown tables, ready for the manual."""

NOISE = 1.5
"""Runs differ by up to this factor, so the paper's methods and the small calls get it as room."""


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
