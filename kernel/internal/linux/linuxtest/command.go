package linuxtest

import (
	"slices"

	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
)

// An Answer is what the kernel has said to a command.
type Answer struct {
	Tag     uint32
	Refusal string
	Parts   []Message
}

// Ask gives a machine of one CPU a command, and runs it until it is idle. Each field
// is its letter and then its text.
func (m *Harness) Ask(verb relay.Verb, fields ...string) (a Answer) {
	m.test.Helper()
	var request []byte
	for _, field := range fields {
		request = append(append(request, field...), 0)
	}
	m.lastTag++
	m.link.Settings.Control, a.Tag = true, m.lastTag
	m.Host.Post(relay.Header{Kind: relay.Command, ID: a.Tag, Value: uint64(verb)}, request)
	m.RunUntilIdle()
	a.Parts = m.Heard(relay.Part, a.Tag)
	done := m.Heard(relay.Done, a.Tag)
	Equal(m, "answers to a command", len(done), 1)
	a.Refusal = string(done[0].Payload)
	return a
}

// Command is Ask for a command that must be carried out.
func (m *Harness) Command(verb relay.Verb, fields ...string) Answer {
	m.test.Helper()
	a := m.Ask(verb, fields...)
	Equal(m, "the refusal", a.Refusal, "")
	return a
}

// Heard returns the kernel's messages of one kind about a command.
func (m *Harness) Heard(kind relay.Kind, tag uint32) []Message {
	return slices.DeleteFunc(slices.Clone(m.Host.Said), func(said Message) bool { return said.Kind != kind || said.ID != tag })
}

// Pass lets time go by, and runs the machine until it is idle.
func (m *Harness) Pass(d abi.Nanos) {
	m.now += d
	m.RunUntilIdle()
}
