"""An alarm on a metric that nothing writes never rings."""

import json

from tests.deploy.template import Template


def test_the_alarms_and_the_dashboard_watch_exactly_the_metrics_written(system, receiver, monkeypatch, capsys):
    template = Template()
    monkeypatch.setenv("POWERTOOLS_SERVICE_NAME", template.environment("worker")["POWERTOOLS_SERVICE_NAME"])
    monkeypatch.delenv("POWERTOOLS_METRICS_DISABLED")
    system.endpoint(receiver())
    system.endpoint(receiver(500), retryPolicy="exponential", maxAttempts=1)
    system.hook("user.pre_create", receiver(500), onFailure="allow")
    system.user()
    system.aws.down.add("kms")
    system.work()
    system.aws.down.clear()
    system.advance(120)

    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines() if '"_aws"' in line]
    written = {
        (group["Namespace"], metric["Name"], *(part for name in names for part in (name, line[name])))
        for line in lines
        for group in line["_aws"]["CloudWatchMetrics"]
        for metric in group["Metrics"]
        for names in group["Dimensions"]
    }
    monitoring = template.nested("Monitoring")
    alarmed = {
        (alarm["Namespace"], alarm["MetricName"], *(part for each in alarm["Dimensions"] for part in each.values()))
        for alarm in monitoring.of_type("AWS::CloudWatch::Alarm").values()
    }
    widgets = json.loads(monitoring["Dashboard"]["DashboardBody"])["widgets"]
    shown = {tuple(metric) for widget in widgets for metric in widget["properties"].get("metrics", [])}
    assert alarmed <= shown
    assert {each for each in shown if not each[0].startswith("AWS/")} == written
