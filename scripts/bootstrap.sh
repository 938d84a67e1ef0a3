# Finds Deno and @std for the scripts beside this file, and fetches them on the first run.
#
# The caller sets $denit_root and calls denit_bootstrap, which sets:
#   $denit_deno   the Deno to run
#   $denit_cache  the cache; $denit_cache/modules is the DENO_DIR to use
#   $denit_map    an --import-map flag, or nothing where @std comes from JSR
#
# Every name starts with denit_, because assigning to a variable that the user has exported would
# change the environment of units.

denit_deno_version=2.9.6
denit_std_version=1.3.0

denit_fail() {
  printf 'denit: %s\n' "$*" >&2
  exit 1
}

# Succeeds, without a fork, if the cache in directory $1 is complete and this user can use it.
denit_use_cache() {
  denit_cache=$1/deno-$denit_deno_version-std-$denit_std_version
  denit_deno=${DENO:-$denit_cache/deno}
  denit_map=
  [ -r "$denit_cache/ready" ] || return
  [ -n "${DENO-}" ] || [ -x "$denit_deno" ] || return
  [ ! -e "$denit_cache/imports.json" ] || denit_map=--import-map=$denit_cache/imports.json
}

# Fills the cache in directory $1, if this user may write there.
denit_fill_cache() {
  denit_use_cache "$1" && return
  (umask 022 && command -p mkdir -p "$denit_cache") 2>/dev/null && [ -w "$denit_cache" ] || return
  (. "$denit_root/scripts/fetch.sh" && fill_cache) </dev/null >&2 || exit 1
  denit_use_cache "$1"
}

denit_bootstrap() {
  if [ -n "${DENO-}" ] && ! command -v "$DENO" >/dev/null; then
    denit_fail "DENO=$DENO is not a program. Point it at Deno, or unset it."
  fi
  denit_use_cache "$denit_root/.cache" && return
  denit_user_cache=${XDG_CACHE_HOME:-${HOME:+$HOME/.cache}}
  [ -n "$denit_user_cache" ] && denit_use_cache "$denit_user_cache/denit" && return
  denit_fill_cache "$denit_root/.cache" && return
  [ -n "$denit_user_cache" ] && denit_fill_cache "$denit_user_cache/denit" && return

  # Anyone could have made this directory first, and what it holds gets executed.
  denit_user_cache=${TMPDIR:-/tmp}/denit-cache-$(command -p id -u)
  [ -d "$denit_user_cache" ] || command -p mkdir -m 700 "$denit_user_cache" 2>/dev/null
  [ -O "$denit_user_cache" ] && [ ! -L "$denit_user_cache" ] &&
    denit_fill_cache "$denit_user_cache" && return
  denit_fail "there is nowhere to keep Deno: $denit_root, \$HOME and $denit_user_cache are not" \
    "yours to write. Set XDG_CACHE_HOME to a directory that is."
}
