package debuginfo

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

const source = `long total[4];
static inline __attribute__((always_inline)) void add(int n) {
	total[1] += n;
}
void work(int n) { add(n); }
`

func compile(t *testing.T) []byte {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "a.c"), []byte(source), 0o666); err != nil {
		t.Fatal(err)
	}
	gcc := exec.Command("gcc", "-g", "-fdebug-prefix-map="+dir+"=/source", "-shared", "-fPIC", "-nostdlib", "-fcf-protection=none", "-Wl,-z,noseparate-code", "-o", "a.so", "a.c")
	gcc.Dir = dir
	if out, err := gcc.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	data, err := os.ReadFile(filepath.Join(dir, "a.so"))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestNamesAndCallers(t *testing.T) {
	f := Parse(compile(t), MaxSize)
	work, total := f.functions[0], f.variables[0]
	if name, offset := f.Variable(total.Value + 8); name != "total" || offset != 8 {
		t.Errorf("want total+8, got %s+%d", name, offset)
	}
	if name, _ := f.Variable(total.Value + total.Size); name != "" {
		t.Errorf("the byte after total is in %s", name)
	}
	inlined := false
	for pc := work.Value; pc < work.Value+work.Size; pc++ {
		p := f.Positions(pc)
		inlined = inlined || len(p) == 2 && p[0].Function == "add" && p[0].Line == 3 && p[1].Function == "work" && p[1].Line == 5
	}
	if !inlined {
		t.Error("no instruction is on line 3 of add, inlined at line 5 of work")
	}

	// The function begins with "push %rbp", of one byte, and "mov %rsp,%rbp", of three.
	const oldRBP, returnTo = 0x7777, 0x1234
	stack := Stack{0x1000, []uint64{oldRBP, returnTo}}
	for offset, now := range map[uint64]Registers{0: {RSP: 0x1008, RBP: oldRBP}, 1: {RSP: 0x1000, RBP: oldRBP}, 4: {RSP: 0xff0, RBP: 0x1000}} {
		if got, ok := f.Caller(work.Value+offset, now, stack); !ok || got != (Registers{RIP: returnTo, RSP: 0x1010, RBP: oldRBP}) {
			t.Errorf("at work+%d the caller is %x, %v", offset, got, ok)
		}
	}
}

func TestDamagedFilesNeverPanic(t *testing.T) {
	whole, random, read := compile(t), rand.New(rand.NewPCG(1, 2)), 0
	work := Parse(whole, MaxSize).functions[0]
	for range 3000 {
		data := slices.Clone(whole)
		for range 8 {
			data[random.IntN(len(data))] = byte(random.Uint32())
		}
		if f := Parse(data, MaxSize); f != nil {
			read++
			pc := work.Value + random.Uint64N(work.Size)
			f.Caller(pc, Registers{RIP: pc, RSP: 8, RBP: 8}, Stack{8, []uint64{pc, pc, pc}})
			if len(f.Positions(pc)) == 0 {
				t.Fatal("an address has no position")
			}
		}
	}
	if read < 1000 {
		t.Errorf("only %d damaged files were read at all", read)
	}
}

func TestAFileCannotAskForMuchMemory(t *testing.T) {
	data := compile(t)
	whole := Parse(data, MaxSize)
	if tight := Parse(data, whole.Unpacked-1); len(whole.functions) == 0 || len(tight.functions) != 0 || tight.Unpacked != 0 {
		t.Errorf("%d functions with room, and %d without", len(whole.functions), len(tight.functions))
	}
	file, _ := elf.NewFile(bytes.NewReader(data))
	// The table of section names is the last section, and grows.
	header := binary.LittleEndian.Uint64(data[0x28:]) + uint64(len(file.Sections)-1)*64
	large := append(slices.Clone(data), make([]byte, 1<<20)...)
	binary.LittleEndian.PutUint64(large[header+32:], 1<<20)
	if Parse(large, MaxSize) != nil {
		t.Error("a file with 1 MiB of section names was read")
	}
}

func TestAUnitThatEndsInMidNumberEnds(t *testing.T) {
	data := compile(t)
	file, _ := elf.NewFile(bytes.NewReader(data))
	info := file.Section(".debug_info")
	data[info.Offset+info.Size-1] = 0x80
	f := Parse(data, MaxSize)
	if got := f.Positions(f.functions[0].Value); got[0].Line == 0 {
		t.Errorf("got %+v", got)
	}
}
