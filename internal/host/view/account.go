package view

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/user"
	"strconv"
	"strings"

	"pathcopy/internal/host/hostfs"
)

// An Account is the user that programs run as. A name that is not known is empty.
type Account struct {
	Name, Group string
	UID, GID    uint32
	Home        string
}

// nobody is the number of the user nobody and the group nogroup.
const nobody = 65534

// Every machine knows these users and groups.
const (
	fixedUsers  = "root:x:0:0:root:/root:/bin/sh\nnobody:x:65534:65534:nobody:/nonexistent:/usr/sbin/nologin\n"
	fixedGroups = "root:x:0:\nnogroup:x:65534:\n"
)

// The columns of /etc/passwd. /etc/group has the first two too.
const nameColumn, idColumn, groupColumn, homeColumn = 0, 2, 3, 5

// Account gives the user that programs run as.
func (v *View) Account() Account {
	if v.user != nil {
		return *v.user
	}
	return toolAccount()
}

func toolAccount() Account {
	a := Account{UID: uint32(os.Getuid()), GID: uint32(os.Getgid()), Home: os.Getenv("HOME")}
	if u, err := user.Current(); err == nil {
		a.Name, a.Home = u.Username, u.HomeDir
	}
	if g, err := user.LookupGroupId(strconv.Itoa(os.Getgid())); err == nil {
		a.Group = g.Name
	}
	return a
}

// owner gives whom the tool's files seem to belong to under a -dir or an -out.
func (v *View) owner() *hostfs.Owner {
	if v.user == nil {
		return nil
	}
	return &hostfs.Owner{UID: v.user.UID, GID: v.user.GID}
}

// findAccount looks USER[:GROUP] up in the system that is shown. A number need not be there.
func (v *View) findAccount(text string) (a *Account, err error) {
	userText, groupText, hasGroup := strings.Cut(text, ":")
	if userText == "" || hasGroup && groupText == "" {
		return nil, errors.New("want USER or USER:GROUP, each a name or a number")
	}
	row, uid, err := v.findRow("passwd", fixedUsers, userText)
	if err != nil {
		return nil, err
	}
	a = &Account{Name: column(row, nameColumn), UID: uid, Home: column(row, homeColumn)}
	row, a.GID, err = v.findRow("group", fixedGroups, cmp.Or(groupText, column(row, groupColumn), userText))
	a.Group = column(row, nameColumn)
	return a, err
}

// findRow gives the row for a name or a number in a table of /etc, if there is one, and the number.
func (v *View) findRow(table, fixed, key string) (row []string, id uint32, err error) {
	number, err := strconv.ParseUint(key, 10, 32)
	if errors.Is(err, strconv.ErrRange) || number == math.MaxUint32 {
		return nil, 0, fmt.Errorf("%s is too large a number", key)
	}
	isName := err != nil
	rows, err := v.readEtc(table)
	if err != nil {
		return nil, 0, err
	}
	for line := range strings.SplitSeq(fixed+rows, "\n") {
		row := strings.Split(line, ":")
		rowID, err := strconv.ParseUint(column(row, idColumn), 10, 32)
		if err == nil && (isName && row[nameColumn] == key || !isName && rowID == number) {
			return row, uint32(rowID), nil
		}
	}
	if isName {
		return nil, 0, fmt.Errorf("%s/etc/%s has no %q; a number need not be there", v.root, table, key)
	}
	return nil, uint32(number), nil
}

// readEtc gives a file of the system's /etc, or "" if there is none. No link leads out of a -root.
func (v *View) readEtc(name string) (string, error) {
	read := os.ReadFile
	if v.root != "" {
		root, err := os.OpenRoot(v.root)
		if err != nil {
			return "", err
		}
		defer root.Close()
		read = func(path string) ([]byte, error) { return root.ReadFile(path[1:]) }
	}
	data, err := read("/etc/" + name)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return string(data), err
}

func column(row []string, n int) string {
	if n >= len(row) {
		return ""
	}
	return row[n]
}
