#!/bin/sh
# Installs what the tests start: Java and Maven (for Kafka, the Schema Registry and QuickFIX/J), Debian's ClickHouse
# server, and Chromium. Where it cannot, it says how.
set -eu

has() { command -v "$1" >/dev/null 2>&1; }

missing=""
has javac || missing="$missing default-jdk-headless"
has mvn || missing="$missing maven"
has clickhouse-server || has clickhouse || [ -x /usr/sbin/clickhouse-server ] || missing="$missing clickhouse-server"
has chromium || has chromium-browser || has google-chrome || missing="$missing chromium"
has openssl || missing="$missing openssl"
[ -n "$missing" ] || exit 0

as_root=""
[ "$(id -u)" = 0 ] || as_root="sudo -n"
# shellcheck disable=SC2086  # both are lists of words
if has apt-get && $as_root apt-get update -qq &&
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null; then
    exit 0
fi
cat >&2 <<END
The tests need:$missing
On Debian: sudo apt-get install$missing
END
exit 1
