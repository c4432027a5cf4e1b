# Completion of pathcopy for bash. It keeps to bash 3.2, which a Mac has.

_pathcopy() {
	local line=${COMP_LINE:0:COMP_POINT} piece=$2 words paths word quoted
	# COMP_WORDS is also split at = and :, so split the line afresh. The dot keeps
	# a last word that is empty.
	# shellcheck disable=SC2162 # a backslash is to join two words
	read -a words <<<"$line."
	words[${#words[@]} - 1]=${words[${#words[@]} - 1]%.}

	COMPREPLY=()
	{
		read -r paths
		while IFS=$'\t' read -r word _; do
			printf -v quoted %q "$word"
			[[ $quoted != "$piece"* ]] || COMPREPLY+=("$quoted")
		done
	} < <("${1/#\~/$HOME}" completion query -- "${words[@]:1}" 2>/dev/null)

	case $paths in
	paths=files) return ;; # "-o default" lists them
	paths=directories) set -- -d ;;
	paths=scenarios) set -- -o plusdirs -f -X '!*.cow' ;;
	*) set -- ;;
	esac
	compopt +o default 2>/dev/null || return 0
	if (($#)); then
		compopt -o filenames
		while IFS= read -r word; do COMPREPLY+=("$word"); done < <(compgen "$@" -- "$piece")
	fi
}

complete -o default -F _pathcopy pathcopy
