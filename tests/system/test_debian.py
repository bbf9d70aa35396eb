import pytest
import redis

pytestmark = pytest.mark.full


def test_the_switch_puts_debians_servers_under_the_stack(request):
    if not request.config.getoption("--debian"):
        pytest.skip("pass --debian")
    stack = request.getfixturevalue("stack")
    with stack.db() as db, redis.Redis.from_url(stack.env["VASOMON_REDIS_URL"]) as bus:
        assert "Debian" in db.execute("SHOW server_version").fetchone().server_version
        assert "valkey_version" not in bus.info("server")
