#compdef airpatch
# Zsh completion for airpatch. Commands and options come from the program's own help.

local program=${(Q)~words[1]} help word
local -a chosen commands options_named
for word in '' ${words[2,CURRENT-1]}; do
  if [[ -n $word ]]; then
    (( ${commands[(I)${(b)word}:*]} )) || break
    chosen+=($word)
  fi
  help=$($program $chosen --help 2>/dev/null) || return
  commands=(${(f)"$(awk '/^[^ ]/ { listed = tolower($0) == "subcommands:" }
    listed && /^  [a-z]/ { name = $1; $1 = ""; print name ":" substr($0, 2) }' <<<$help)"})
done

if [[ $PREFIX == -* ]]; then
  options_named=($(awk '/^ +-/ && !/^            / { sub(/, +/, ","); names = $1; gsub(/,/, " ", names); print names }' <<<$help))
  _describe option options_named
elif (( $#commands )); then
  _describe command commands
else
  _files
fi
