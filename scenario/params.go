package scenario

// A param is something that a command can be given. Its row in params says how
// it is written, which is all that the parser, help and completion need.
type param uint8

const (
	argSeg param = iota
	argNew
	argName
	argA
	argB
	argFrom
	argSpace
	argLayer
	argOff
	argLen
	argValue
	argWant
	argN
	argFrames
	argProtection
	argInherit
	argSwitch
	argPath
	argRest
	argChecks
	argTopic
	optSize
	optSpace
	optAt
	optFile
	optStride
	optStep
	optCPU
	optCPUs
	flagRO
	flagKeep
	flagFull
	flagForce
	flagDisk
	numParams
)

// A kind is the form of a param's value.
type kind uint8

const (
	aName        kind = iota
	aNumber           // see parseNumber
	aNumberOrOff      // off reads as the largest number
	aChoice           // one of the label's alternatives, read as its position
	aPath             // a file of the boot archive
	aFlag             // the key alone
	theRest           // all remaining words
)

type paramInfo struct {
	key      string // of an option or a flag; other params go by position
	label    string // what stands for the value in help
	kind     kind
	optional bool
	fallback uint64
}

var params = [numParams]paramInfo{
	argSeg:        {label: "SEG"},
	argNew:        {label: "NEW"},
	argName:       {label: "NAME"},
	argA:          {label: "A"},
	argB:          {label: "B"},
	argFrom:       {label: "FROM"},
	argSpace:      {label: "SPACE"},
	argLayer:      {label: "LAYER"},
	argOff:        {label: "OFF", kind: aNumber},
	argLen:        {label: "LEN", kind: aNumber},
	argValue:      {label: "VALUE", kind: aNumber},
	argWant:       {label: "WANT", kind: aNumber, optional: true},
	argN:          {label: "N", kind: aNumber},
	argFrames:     {label: "FRAMES|off", kind: aNumberOrOff},
	argProtection: {label: "ro|rw", kind: aChoice},
	argInherit:    {label: "copy|share|zero|none", kind: aChoice},
	argSwitch:     {label: "off|on", kind: aChoice},
	argPath:       {label: "PATH", kind: aPath},
	argRest:       {label: "ARG ...", kind: theRest, optional: true},
	argChecks:     {label: "KEY=N ...", kind: theRest},
	argTopic:      {label: "COMMAND", optional: true},
	optSize:       {key: "size", label: "1G", kind: aNumber, optional: true, fallback: 1 << 30},
	optSpace:      {key: "space", label: "SPACE", optional: true},
	optAt:         {key: "at", label: "ADDR", kind: aNumber, optional: true},
	optFile:       {key: "file", label: "PATH", kind: aPath, optional: true},
	optStride:     {key: "stride", label: "4K", kind: aNumber, optional: true, fallback: 4 << 10},
	optStep:       {key: "step", label: "0", kind: aNumber, optional: true},
	optCPU:        {key: "cpu", label: "N", kind: aNumber},
	optCPUs:       {key: "cpus", label: "N", kind: aNumber, optional: true},
	flagRO:        {key: "ro", kind: aFlag, optional: true},
	flagKeep:      {key: "keep", kind: aFlag, optional: true},
	flagFull:      {key: "full", kind: aFlag, optional: true},
	flagForce:     {key: "force", kind: aFlag, optional: true},
	flagDisk:      {key: "disk", kind: aFlag, optional: true},
}

// A statement is a parsed line. Its words last until the next line is read.
type statement struct {
	command *command // nil if the line is blank
	negated bool
	given   uint64 // a bit for each param
	values  [numParams]value
	rest    [][]byte
}

type value struct {
	word   []byte
	number uint64
}

func (s *statement) has(p param) bool { return s.given&(1<<p) != 0 }

// word returns a param as it was written. It has been given.
func (s *statement) word(p param) []byte { return s.values[p].word }

func (s *statement) number(p param) uint64 {
	if !s.has(p) {
		return params[p].fallback
	}
	return s.values[p].number
}
