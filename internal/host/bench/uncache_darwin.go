package bench

import "errors"

func uncache(string) error {
	return errors.New("the disk suite must drop a file from the host's cache, which needs Linux; choose other suites with -only")
}
