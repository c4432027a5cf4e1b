#compdef pathcopy
# Completion of pathcopy for zsh.

_pathcopy() {
	local -a answer offered
	local line
	answer=("${(@f)$(${(Q)~words[1]} completion query -- "${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null)}")
	compset -P 1 '-*='
	for line in "${(@)answer[2,-1]}"; do
		offered+=("${${line//:/\\:}/$'\t'/:}")
	done
	case $answer[1] in
	paths=files) _files ;;
	paths=directories) _files -/ ;;
	paths=scenarios) _files -g '*.cow(-.)' ;;
	*) _describe pathcopy offered ;;
	esac
}

# The file is either found on $fpath, and run as the function, or sourced.
if [[ $funcstack[1] == _pathcopy ]]; then
	_pathcopy "$@"
else
	compdef _pathcopy pathcopy
fi
