import subprocess
import sys

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance,"
    "ignored_auth,unsupported_method"
)


def schemathesis(broker, bearer, folder, *words):
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
    options = ["--checks", CHECKS, "--phases", "fuzzing", "--seed", "1", "--suppress-health-check", "all"]
    options += ["--request-timeout", "120", "-H", f"Authorization: Bearer {bearer}", *words]
    done = subprocess.run([*command, f"{broker.url}openapi.json", *options], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_client_finds_the_api_as_its_document_says(broker, tmp_path):
    client = broker.client()
    client.buy(sl="1")
    client.send("place", symbol="GBPUSD", kind="buy_limit", volume="1", price="1", expires="2099-01-01T00:00:00Z")
    client.buy(volume="6")
    said = schemathesis(broker, client.token, tmp_path, "--max-examples", "25", "--exclude-path", "/v1/operations")
    assert "Tested: 11" in said
    client.send("recall", ref=client.get("account")["requests"][0]["ref"])
