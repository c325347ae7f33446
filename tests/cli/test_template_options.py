def test_a_template_is_tried_set_shown_and_cleared(cli):
    template = '{"text": "{{ eventType }} {{ data.n }}", "rate": 1.10}'
    assert '"text": "user.created ",' in cli("templates", "test", template, "user.created").out
    assert cli("templates", "test", '"{{ data.n }}"', '{"data": {"n": 2.50}}', "--json").json == {"body": "2.50"}
    create = ("endpoints", "create", "http://127.0.0.1:9/never-called", "-e", "*", "--template", "-", "--json")
    endpoint = cli(*create, stdin=template.encode()).json
    assert template in cli("endpoints", "show", endpoint["id"]).out
    assert cli("endpoints", "update", endpoint["id"], "--template", "", "--json").json["template"] is None
