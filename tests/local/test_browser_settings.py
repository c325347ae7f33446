def test_the_local_stack_answers_preflights_and_trusts_the_proxies_that_it_is_given(dev):
    api, origin = dev(env={"AUTHWIRE_TRUSTED_PROXIES": "127.0.0.1"}).api, "http://localhost:3000"
    api.patch("/api/admin/settings", {"allowedOrigins": [origin]}, headers={"X-Forwarded-For": "192.0.2.1"})
    assert api.get("/api/admin/logs")["data"][0]["ip"] == "192.0.2.1"
    asking = {"Origin": origin, "Access-Control-Request-Method": "POST"}
    answer = api.raw("OPTIONS", "/t/default/api/auth/login", headers=asking)
    assert (answer.status_code, answer.headers["Access-Control-Allow-Origin"]) == (204, origin)
