package whole

import (
	"errors"
	"os"
)

// macOS cannot give a name to a file that has none, so every File starts with one.

func createUnnamed(string) (*os.File, error) { return nil, errors.ErrUnsupported }
func link(*os.File, string) error            { return errors.ErrUnsupported }
