# What the scripts of this folder share. They run in the project's root.

# Installs Debian's packages, unless the command is there. Arguments: the command, then the packages.
need() {
  command -v "$1" >/dev/null || apt_install "${@:2}"
}

apt_install() {
  local as_root
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  echo "Installing with apt-get: $*" >&2
  $as_root apt-get update -qq && $as_root apt-get install -y -qq --no-install-recommends "$@"
}

# Argument: the program.
score_quick_rows() {
  local corpus=../shared/corpus
  local score=(../shared/tools/score --bin "$1" --timeout 60 --need-solved 1)
  if [ ! -d $corpus ]; then
    echo "Skipped the corpus: there is no ../shared." >&2
    return
  fi
  "${score[@]}" $corpus/{semantics,verdicts,syntax}.tsv
  "${score[@]}" $corpus/defaults.tsv -- --threads 1
  "${score[@]}" $corpus/defaults.tsv -- --threads 2
  "${score[@]}" $corpus/paper.tsv --only 'csma[345]|_4L_|multi/(1|24|27)\.|wave/(a0|b0)'
  "${score[@]}" $corpus/classic.tsv --only '[a-z]-[234]\.tck'
  "${score[@]}" $corpus/field.tsv --only 'demos/(train-gate|bridge|2doors|fischer)\.xml'
}
