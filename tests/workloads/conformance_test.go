//go:build conformance

package workloads

import (
	"testing"

	. "pathcopy/tests/internal/harness"
)

// Each workload prints whatever its server has warned of, so a warning is a difference.
func TestConformanceOfServersAndRuntimes(t *testing.T) {
	port, classes := string(FreePort(t)), OpenDirectory(t)
	Capture(t, Command(t, "javac", "-d", classes, "testdata/workloads/Tour.java")).Want(t, 0)
	for _, c := range []struct {
		name  string
		words []string
	}{
		{"MariaDB", []string{"sh", "-c", Workload(t, "mariadb.sh"), "sh", port}},
		{"nginx", []string{"sh", "-c", Workload(t, "nginx.sh"), "sh", port}},
		{"memcached", []string{SystemPython, "-c", Workload(t, "memcached.py"), port}},
		{"fio", []string{"sh", "-c", Workload(t, "fio.sh")}},
		{"Java", []string{"java", "-cp", classes, "Tour"}},
		{"Node", []string{"/usr/bin/node", "-e", Workload(t, "tour.js")}},
		{"Ruby", []string{"/usr/bin/ruby", "-we", Workload(t, "tour.rb")}},
	} {
		t.Run(c.name, func(t *testing.T) {
			want := Capture(t, HostAsOrdinaryUser(t, c.words...)).Want(t, 0, "finished\n")
			WantSameResult(t, Capture(t, MachineWith("-user", OrdinaryUser, "-dir", classes)(t, c.words...)), want)
		})
	}
}
