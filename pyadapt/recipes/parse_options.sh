# Sourced by a recipe once it has set its defaults: `--some-name value` sets $some_name, which must have a default.
# `--help` prints the comment at the top of the recipe.

while [ $# -gt 0 ]; do
  if [ "$1" = --help ] || [ "$1" = -h ]; then
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$(basename "$0")"
    exit 0
  fi
  option=${1#--}
  option=${option//-/_}
  if [[ $1 != --* || ! $option =~ ^[a-z][a-z0-9_]*$ || -z ${!option+set} ]]; then
    echo "$0: error: no option '$1'; see $0 --help" >&2
    exit 1
  fi
  if [[ $# -lt 2 || ($option == *stage && ! $2 =~ ^[0-9]+$) ]]; then
    echo "$0: error: $1 needs a value, and a stage is a number; see $0 --help" >&2
    exit 1
  fi
  printf -v "$option" %s "$2"
  shift 2
done

# `if in_stage 3 "Train"; then` announces stage 3, and is true if it lies from --stage to --stop-stage.
in_stage() {
  [ "$stage" -le "$1" ] && [ "$1" -le "$stop_stage" ] && printf '\n== Stage %s: %s\n' "$1" "$2"
}

# A path that the user gave, who may have started the recipe from another directory. Empty stays empty.
from_caller() {
  case $1 in
    "" | /*) printf '%s' "$1" ;;
    *) printf '%s' "$OLDPWD/$1" ;;
  esac
}
