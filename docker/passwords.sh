#!/bin/sh
# Makes the folder secrets: a login for each user of the access list, and mosquitto's password file.
set -eu
cd "$(dirname "$0")"
if [ -e secrets ]; then
  echo "error: $PWD/secrets exists. Remove it to make new passwords." >&2
  exit 2
fi
mkdir -p models
umask 077
fresh=$(mktemp -d secrets.XXXXXX)
trap 'rm -rf "$fresh"' EXIT
for user in $(sed -n 's/^user //p' acl); do
  password=$(od -An -N18 -tx1 /dev/urandom | tr -d ' \n')
  printf 'BCI_RT_MQTT_USERNAME=%s\nBCI_RT_MQTT_PASSWORD=%s\n' "$user" "$password" >"$fresh/$user"
  printf '%s:%s\n' "$user" "$password" >>"$fresh/passwords"
done
if command -v mosquitto_passwd >/dev/null; then
  mosquitto_passwd -U "$fresh/passwords"
else
  docker run --rm --user "$(id -u)" --volume "$PWD/$fresh:/secrets" --entrypoint mosquitto_passwd \
    eclipse-mosquitto:2.0 -U /secrets/passwords
fi
mv "$fresh" secrets
echo "The logins are in $PWD/secrets."
