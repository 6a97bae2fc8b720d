# Completion for bash. It reads the program's own help, so the two cannot differ.
_baton() {
  local current=${COMP_WORDS[COMP_CWORD]} word command=("$1") choices
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    if _baton_commands "${command[@]}" | grep -qxF -- "$word"; then command+=("$word"); fi
  done
  if [[ $current == -* ]]; then
    choices=$("${command[@]}" --help | sed '/^Example/,$d' | grep -oE -- '--[a-z-]+'; echo --config)
  else
    choices=$(_baton_commands "${command[@]}")
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

_baton_commands() {
  "$@" --help | sed -nE '/^Subcommands/I,/^$/ s/^  ([a-z-]+) .*/\1/p'
}

complete -o default -F _baton baton
