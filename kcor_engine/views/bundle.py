"""The charting script that pages embed. Building it takes over a second, so it is kept in the user's cache."""

from importlib.metadata import version

from kcor_engine.base.user_cache import keep, recall


def chart_script() -> str:
    name = f"charts-{version('vl-convert-python')}.js"
    if kept := recall(name):
        return kept.decode()
    import vl_convert

    script = vl_convert.javascript_bundle()  # type: ignore[call-arg]
    script = script.replace("</script", "<\\/script").replace("<!--", "<\\x21--")
    keep(name, script.encode())
    return script
