# Shell functions for the scripts that install what the tests need.

# Fails where there is no apt, or no root without a password.
debian_packages() {
    command -v apt-get >/dev/null || return 1
    [ "$(dpkg --status "$@" 2>/dev/null | grep -c '^Status: install ok installed')" -lt $# ] || return 0
    local install=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -y --no-install-recommends)
    if [ "$(id -u)" != 0 ]; then
        sudo -n true 2>/dev/null || return 1
        install=(sudo -n "${install[@]}")
    fi
    "${install[@]}" update && "${install[@]}" install "$@" >/dev/null
}

# The tests that need it will skip. Under CI=true that is a failure.
go_without() {
    echo "Could not install $1. The tests that need what is missing cannot run." >&2
    [ "${CI:-}" != true ]
}
