package cpu

import (
	"unsafe"

	"pathcopy/kernel/internal/apic"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/x86"
)

// A wait for a running CPU ends long before spinTurns. One that does not is
// for a virtual CPU that the host has put aside, and that needs our host core.
const (
	spinTurns = 1000
	relaxNap  = 50 * clock.Microsecond
)

// Relax is one turn, counted from 0, of a loop that waits for another CPU. It
// takes interrupts even inside a trap handler, and naps once the wait is long.
func (c *CPU) Relax(turn int) {
	if turn >= spinTurns {
		c.Nap(relaxNap)
		return
	}
	x86.TakeInterrupts()
	// QEMU's PAUSE takes the global lock that the CPU we wait for needs too.
	if !c.emulated {
		x86.Pause()
	}
}

// Poll is one turn, counted from 0, of a loop that waits for a person or a slow
// device. It soon halts between turns, for longer and longer.
func (c *CPU) Poll(turn int) {
	const eager, longest = 50, 8 * clock.Millisecond
	if turn >= eager {
		c.Nap(min(clock.Time(turn)*clock.Microsecond*4, longest))
	}
}

// Nap halts for about d, or until any interrupt.
func (c *CPU) Nap(d clock.Time) {
	wereOn := x86.DisableInterrupts()
	if c.alarm != 0 {
		d = min(d, c.alarm-clock.Now())
	}
	apic.StartTimer(d)
	x86.AwaitInterrupt()
	x86.RestoreInterrupts(wereOn)
}

// An Event is a reason to stop waiting, or to take the CPU back from user code.
type Event uint8

// The events. Each is kept from when it happens until it is taken.
const (
	NoEvent Event = iota
	Woken         // Wake was called
	Alarm         // the time given to SetAlarm has come
)

// Wake gives c the event Woken. Any CPU may call it, outside interrupt handlers.
func (c *CPU) Wake() {
	if !c.woken.Swap(true) {
		apic.Send(c.apicID, apic.Wake)
	}
}

// SetAlarm gives c the event Alarm at a time of clock.Now, or never if that is
// 0. It replaces any earlier alarm, whether or not that has gone off.
func (c *CPU) SetAlarm(at clock.Time) {
	wereOn := x86.DisableInterrupts()
	c.alarm, c.rang = at, false
	c.checkAlarm()
	x86.RestoreInterrupts(wereOn)
}

// checkAlarm lets naps and the alarm share the one timer: whenever it fires
// early, it is started again for the rest.
func (c *CPU) checkAlarm() {
	if c.alarm == 0 {
		return
	}
	if left := c.alarm - clock.Now(); left > 0 {
		apic.StartTimer(left)
	} else {
		c.alarm, c.rang = 0, true
	}
}

// HasEvent reports whether TakeEvent would return one. Interrupts are off.
func (c *CPU) HasEvent() bool { return c.rang || c.woken.Load() }

// RangOffset and WokenOffset say where a CPU has those two flags, for assembly that does the same.
const (
	RangOffset  = unsafe.Offsetof(CPU{}.rang)
	WokenOffset = unsafe.Offsetof(CPU{}.woken)
)

// TakeEvent returns and forgets one pending event, if any. Interrupts are off.
func (c *CPU) TakeEvent() Event {
	switch {
	case c.rang:
		c.rang = false
		return Alarm
	case c.woken.Load():
		c.woken.Store(false)
		return Woken
	}
	return NoEvent
}

// Idle halts until there is an event, and takes it. It answers shootdowns meanwhile.
func (c *CPU) Idle() Event {
	wereOn := x86.DisableInterrupts()
	for !c.HasEvent() {
		x86.AwaitInterrupt()
	}
	event := c.TakeEvent()
	x86.RestoreInterrupts(wereOn)
	return event
}

// Linger halts until an interrupt. If that brings no event, it was most likely another
// CPU's shootdown, so c leaves its space and is spared the next one.
func (c *CPU) Linger() {
	wereOn := x86.DisableInterrupts()
	if !c.HasEvent() {
		x86.AwaitInterrupt()
	}
	if !c.HasEvent() {
		c.Enter(nil)
	}
	x86.RestoreInterrupts(wereOn)
}
