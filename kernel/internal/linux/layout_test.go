package linux

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"pathcopy/kernel/internal/linux/abi"
)

// describeLayout lists the offset and size of every field, in order. Names are
// included so that two fields of one size cannot change places unseen.
func describeLayout(t *testing.T, out *strings.Builder, name string, typ reflect.Type, offset uintptr) {
	switch typ.Kind() {
	case reflect.Struct:
		for i := range typ.NumField() {
			field := typ.Field(i)
			describeLayout(t, out, name+"."+field.Name, field.Type, offset+field.Offset)
		}
	case reflect.Array:
		describeLayout(t, out, fmt.Sprintf("%s[%d]", name, typ.Len()), typ.Elem(), offset)
	case reflect.Pointer, reflect.Slice, reflect.String, reflect.Interface, reflect.Func, reflect.UnsafePointer:
		t.Errorf("%s is a pointer, and means nothing in a later boot", name)
	default:
		fmt.Fprintln(out, name, offset, typ.Size())
	}
}

func TestCheckpointLayoutIsPinned(t *testing.T) {
	var got strings.Builder
	for _, value := range []any{world{}, record{}, moment{}, opening{}, savedDescriptor{}, abi.SignalInfo{}} {
		typ := reflect.TypeOf(value)
		describeLayout(t, &got, typ.Name(), typ, 0)
	}
	want, err := os.ReadFile(fmt.Sprintf("testdata/layout-%d.txt", formatVersion))
	if got.String() != string(want) {
		t.Errorf("a struct in a checkpoint has changed (%v); see formatVersion. It is now:\n%s", err, &got)
	}
}
