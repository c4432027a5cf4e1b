package archive

// Only gives an archive with a's files, which runs just the scenario at index i of Names.
func (a *Archive) Only(i int) *Archive {
	only := *a
	only.runs = a.runs[i : i+1]
	return &only
}
