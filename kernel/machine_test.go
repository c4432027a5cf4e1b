package main

import (
	"reflect"
	"testing"

	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/trap"
)

func TestRegistersAreATrapsFrame(t *testing.T) {
	registers, frame := reflect.TypeFor[arch.Registers](), reflect.TypeFor[trap.Frame]()
	if registers.Size() != frame.Size() {
		t.Errorf("the sizes are %d and %d", registers.Size(), frame.Size())
	}
	for field := range registers.Fields() {
		twin, _ := frame.FieldByName(field.Name)
		if field.IsExported() && (twin.Type == nil || twin.Offset != field.Offset || twin.Type.Size() != field.Type.Size()) {
			t.Errorf("%s is at %d, and in a frame at %d", field.Name, field.Offset, twin.Offset)
		}
	}
}
