"""Reading a running daemon's metrics."""

from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

_direct = build_opener(ProxyHandler({}))


def metric(rig, name, **labels):
    """The sum of a metric's samples that have these labels."""
    with _direct.open(f"{rig.url}/metrics", timeout=30) as response:
        text = response.read().decode()
    return sum(
        sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )
