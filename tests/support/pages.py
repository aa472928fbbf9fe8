"""What a browser has drawn."""

# The data behind the marks that Vega has drawn.
DRAWN = """([chart, kind]) => {
    const found = [], walk = (mark) => mark.items.forEach((item) => {
        if (mark.marktype === kind && mark.role === "mark") found.push({...item.datum});
        (item.items ?? []).forEach(walk);
    });
    walk(window.kcorCharts[chart].view.scenegraph().root);
    return found;
}"""


def drawn(page, chart, kind):
    page.wait_for_selector("body[data-ready]")
    return page.evaluate(DRAWN, [chart, kind])


def tick_labels(page, chart, along):
    """The labels of a chart's x or y axis, as the reader sees them."""
    page.wait_for_selector("body[data-ready]")
    axis = page.locator(f"#chart-{chart} g[aria-label^='{along.upper()}-axis']")
    return axis.locator(".role-axis-label text:not([opacity='0'])").all_text_contents()


def sentences(result):
    """What the page says of each headline."""
    return " ".join(view.sentence for view in result._explorer().views if view.is_headline)
