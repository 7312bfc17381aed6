"""Reading a running daemon's metrics."""

import httpx
from prometheus_client.parser import text_string_to_metric_families


def metric(rig, name, **labels):
    """The sum of a metric's samples that have these labels."""
    text = httpx.get(f"{rig.url}/metrics", trust_env=False, timeout=30).text
    return sum(
        sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )
