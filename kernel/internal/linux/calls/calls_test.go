package calls

import (
	"reflect"
	"runtime"
	"strings"
	"testing"

	"pathcopy/kernel/internal/linux/abi"
)

// The table's numbers are bare, so this is what catches a function in the wrong place.
func TestEachFunctionIsNamedAfterItsCall(t *testing.T) {
	for number, function := range table {
		if function == nil {
			continue
		}
		name, want := abi.Call(number).Name(), "sys"
		for word := range strings.FieldsFuncSeq(name, func(r rune) bool { return r == '_' }) {
			want += strings.ToUpper(word[:1]) + word[1:]
		}
		if strings.HasSuffix(name, "xattr") {
			want = "noAttributes"
		}
		if got := runtime.FuncForPC(reflect.ValueOf(function).Pointer()).Name(); !strings.HasSuffix(got, "."+want) {
			t.Errorf("call %d is %q, and its function is %s", number, name, got)
		}
	}
}
