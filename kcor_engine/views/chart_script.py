"""The script that draws the charts of a page. It takes two seconds to bundle, so it is kept."""

from importlib.metadata import version

from kcor_engine.base.user_cache import is_lacking, keep, recall


def _name() -> str:
    return f"charts-{version('vl-convert-python')}.js"


def awaits_caching() -> bool:
    return is_lacking(_name())


def chart_script() -> str:
    if kept := recall(_name()):
        return kept.decode()
    import vl_convert

    script = vl_convert.javascript_bundle()  # type: ignore[call-arg]
    script = script.replace("</script", "<\\/script").replace("<!--", "<\\x21--")
    keep(_name(), script.encode())
    return script
