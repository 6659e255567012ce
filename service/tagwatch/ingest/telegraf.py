"""Telegraf's JSON: `{"metrics": [{"name", "tags", "fields", "timestamp"}]}`, or one bare metric."""

from tagwatch.errors import InputError
from tagwatch.ingest.batch import Batch
from tagwatch.ingest.jsonbody import parse_json
from tagwatch.ingest.metric import LABELS, add_metric


def read_telegraf(body: bytes, now_ms: int, time_unit_s: int = 1) -> Batch:
    metrics = parse_json(body)
    if isinstance(metrics, dict):
        metrics = [metrics] if "fields" in metrics else metrics.get("metrics")
    if not isinstance(metrics, list):
        raise InputError('Send Telegraf\'s JSON: {"metrics": [...]}, or one metric with "fields".')
    batch = Batch(now_ms, time_unit_s)
    for number, metric in enumerate(metrics, 1):
        if not isinstance(metric, dict) or not isinstance(fields := metric.get("fields"), dict) or not fields:
            batch.reject("malformed", f'Metric {number} is not an object with "fields".')
        elif not isinstance(labels := metric.get("tags") or {}, dict) or len(labels) > LABELS:
            example = f'The "tags" of metric {number} are not an object of at most {LABELS} entries.'
            batch.reject("malformed", example, len(fields))
        else:
            labels = {key: str(value) for key, value in labels.items() if value is not None}
            add_metric(batch, str(metric.get("name") or ""), labels, fields, metric.get("timestamp"))
    return batch
