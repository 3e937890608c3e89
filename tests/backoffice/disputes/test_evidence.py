import re
import shlex
from html.parser import HTMLParser

from dealstream.main import main
from tests.support.disputes import buy, funded, spike

HOSTILE = '</dd><script>alert(1)</script><img src="x"> \x1b[2J %(id)s'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.classes, self.text = set(), set(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)
        self.classes.add((tag, dict(attributes).get("class")))

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_shows_one_account(broker):
    neighbour = [*funded("2000", account=77), buy(account=77, comment="the neighbour's secret")]
    broker.run([*funded("2000"), *neighbour, buy(tp="1.1050", comment=HOSTILE), *spike("1.0810")])
    path = broker.folder / "claim.html"
    answer = broker.command("dispute", "open", "--account", 1, "--at", "2024-01-09T10:01", "--text", HOSTILE)
    assert "1910.00  USD in all, due by 2024-01-10 10:01:01" in answer
    broker.command("dispute", "apply", 1, "--evidence", path)
    page = Page(path.read_text())

    assert not page.tags & {"script", "img", "link", "iframe"}
    assert not page.attributes & {"src", "href"}
    assert HOSTILE in page.text
    assert page.classes >= {
        ("path", "bid"),
        ("path", "ask"),
        ("path", "level"),
        ("path", "equity"),
        ("circle", "struck"),
    }
    for words in ("is upheld", "1910.00 USD has been added", "Stop-out at 1.08100", "Take profit 1.10500", "8.18%"):
        assert words in " ".join(page.text.split())
    own = {row["hash"] for row in broker.rows("sql", "SELECT hash FROM log WHERE account = 1")}
    assert set(re.findall("<code>([0-9a-f]{64})", path.read_text())) == own
    assert "secret" not in page.text
    assert "77000000002" not in page.text


def test_a_claim_about_a_time_with_no_history_has_a_page_too(broker):
    broker.run(funded("2000"))
    for time in ("1999-01-01T00:00", "2099-01-01T00:00"):
        claim = broker.claim(time, "--evidence", broker.folder / "claim.html")
        assert (claim["rule"], "is refused" in (broker.folder / "claim.html").read_text()) == ("CLAIM-ADMIT", True)


def test_the_commands_that_the_demo_prints_settle_its_claim(tmp_path, capsys):
    assert main(["demo", "--data", str(tmp_path / "demo")]) == 0
    commands = [shlex.split(line)[1:] for line in capsys.readouterr().out.splitlines() if "dealstream dispute" in line]
    assert [main(words) for words in commands] == [0, 0, 0]
    assert ": settled (CLAIM-" in capsys.readouterr().out
