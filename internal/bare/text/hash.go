package text

// Hash returns the FNV-1a hash of a name, for the tables that stand in for maps.
func Hash(name []byte) uint32 {
	hash := uint32(2166136261)
	for _, b := range name {
		hash = (hash ^ uint32(b)) * 16777619
	}
	return hash
}
