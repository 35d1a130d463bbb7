# Where the test bed is, and how a program is started in it. `build` and `run` source this file.
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=$(dirname "$(dirname "$here")")
bed=$(realpath -m "${WINE_BED:-${XDG_CACHE_HOME:-$HOME/.cache}/bci-rt/wine}")

export WINEPREFIX=$bed/prefix WINEDEBUG=${WINEDEBUG:--all}
# Wine would offer to download the first two. For the others, its own are not complete enough.
export WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe=;ucrtbase,vcruntime140,vcruntime140_1,msvcp140,msvcp140_1,msvcp140_2,mscms=n,b'

windows_path() {
  local path
  path=$(realpath -ms "$1")
  echo "Z:${path//\//\\}"
}

in_wine() (
  unset PYTHONDONTWRITEBYTECODE PYTHONPATH PYTHONUTF8 PIP_CERT PIP_CONSTRAINT TMPDIR
  export WINEPATH=$(windows_path "$bed/venv/Scripts")
  export PIP_FIND_LINKS=$(windows_path "$bed/wheels") PIP_NO_INDEX=1
  # A checkout's own caches belong to its Python on Linux.
  export NUMBA_CACHE_DIR=$(windows_path "$bed/cache/numba")
  export PYTHONPYCACHEPREFIX=$(windows_path "$bed/cache/python")
  true | wine "$@" >&"$out" 2>&"$err"
)

# Under Wine, Python cannot start with a file of Linux as a standard stream, but can with a pipe.
open_pipes() {
  exec {out}> >(cat) {err}> >(cat >&2)
}
