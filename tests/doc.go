// Package tests has no code. Each package below it boots the kernel, through the
// tool, to test one subject, and all share scenarios/ and testdata/.
// docs/testing.md lists them.
package tests
