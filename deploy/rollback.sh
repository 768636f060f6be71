#!/bin/bash
# Goes back to the release before the last upgrade. Running it again goes forward again.
# shellcheck source=deploy/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"

[ $# = 0 ] || { echo "usage: sudo $0" >&2; exit 2; }
begin
[ -f $PREVIOUS/complete ] || die "there is no earlier release to go back to"
release=$(readlink $PREVIOUS)
task "$release" check-settings $SETTINGS
refuse_while_armed
stop_services
switch_to "$release"
start_services "${SERVICES[@]}" || die "${release##*/} is installed, and does not start"
say "Skyrail ${release##*/} is installed."
