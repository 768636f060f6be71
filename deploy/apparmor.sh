# shellcheck shell=bash
# Ubuntu 25.04 and later let Mosquitto read only /etc/mosquitto. One rule in the profile's file for
# local additions lets it read Skyrail's folder too, and leaves it confined.
APPARMOR=/etc/apparmor.d
APPARMOR_RULE="$ETC/broker/{,**} r, # Skyrail"

mosquitto_profile() {
    local name
    for name in mosquitto usr.sbin.mosquitto; do
        if [ -f "$APPARMOR/$name" ] && [ ! -L "$APPARMOR/disable/$name" ]; then
            echo "$APPARMOR/$name"
            return
        fi
    done
}

# The file that the profile $1 takes local additions from, if any.
local_additions() {
    sed -nE "s|^[[:space:]]*#?include (if exists )?<(local/[A-Za-z0-9_.-]+)>.*|$APPARMOR/\2|p" "$1" |
        head -n 1
}

apparmor_note() {
    local profile
    profile=$(mosquitto_profile)
    [ -n "$profile" ] || return 0
    if [ -n "$(local_additions "$profile")" ]; then
        echo "AppArmor confines Mosquitto, so the installer allows it to read $ETC/broker"
    elif ! grep -qF "$ETC/broker/" "$profile"; then
        echo "AppArmor confines Mosquitto, and the broker may not start: add the line" \
            "'$APPARMOR_RULE' to $profile, and run 'sudo apparmor_parser -r $profile'"
    fi
}

# Where AppArmor is not running, as while an image is built, the rule holds from the next boot.
reload_profile() { apparmor_parser --replace "$1" 2>/dev/null || true; }

allow_in_apparmor() {
    local profile additions
    profile=$(mosquitto_profile)
    [ -n "$profile" ] || return 0
    additions=$(local_additions "$profile")
    if [ -z "$additions" ]; then
        apparmor_note >&2
    elif ! grep -qsxF "$APPARMOR_RULE" "$additions"; then
        mkdir -p "$APPARMOR/local"
        [ -z "$(tail -c 1 "$additions" 2>/dev/null)" ] || echo >>"$additions"
        echo "$APPARMOR_RULE" >>"$additions"
        reload_profile "$profile"
    fi
}

remove_from_apparmor() {
    local profile additions
    profile=$(mosquitto_profile)
    additions=${profile:+$(local_additions "$profile")}
    [ -f "$additions" ] || return 0
    sed -i '/ r, # Skyrail$/d' "$additions"
    reload_profile "$profile"
}
