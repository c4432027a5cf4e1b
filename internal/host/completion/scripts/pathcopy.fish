# Completion of pathcopy for fish.

function __pathcopy_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l tool (string replace -r '^~/' "$HOME/" -- $words[1])
    set -l answer ($tool completion query -- $words[2..-1] "$current" 2>/dev/null)

    set -l flag (string match -r -- '^-[^=]*=' "$current")
    set -l piece (string replace -r -- '^-[^=]*=' '' "$current")
    set -l offered $answer[2..-1]
    # A command that has no completions of its own gets fish's list of files.
    switch "$answer[1]"
        case paths=files
            set offered (complete -C "__pathcopy_files $piece")
        case paths=directories
            set offered (complete -C "__pathcopy_files $piece" | string match -r '.*/$')
        case paths=scenarios
            set offered (complete -C "__pathcopy_files $piece" | string match -r '.*(?:/|\.cow)$')
    end
    for word in $offered
        printf '%s\n' "$flag$word"
    end
end

complete -c pathcopy -f -a '(__pathcopy_complete)'
