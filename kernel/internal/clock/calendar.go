package clock

import "pathcopy/kernel/internal/x86"

// The registers of the MC146818 real-time clock, as a PC wires it.
const (
	cmosIndex x86.Port = 0x70
	cmosData  x86.Port = 0x71

	rtcSecond, rtcMinute, rtcHour = 0, 2, 4
	rtcDay, rtcMonth, rtcYear     = 7, 8, 9
	rtcMode                       = 0xb
	rtcBinary                     = 1 << 2 // rtcMode: the fields are not BCD
)

// Calendar returns the time since 1970, to the second. It takes the real-time
// clock to show UTC in 24 hours, in a year from 2000 to 2099.
func Calendar() Time {
	for {
		// A reading that an update has fallen in differs from the next.
		if seconds := readCalendar(); seconds == readCalendar() {
			return seconds * Second
		}
	}
}

func readCalendar() (seconds Time) {
	year, month := 2000+rtcField(rtcYear), rtcField(rtcMonth)
	if month <= 2 { // a year that starts in March ends with its leap day
		year, month = year-1, month+12
	}
	const daysTo1970 = 719469
	days := 365*year + year/4 - year/100 + year/400 + (153*(month-3)+2)/5 + rtcField(rtcDay) - daysTo1970
	return ((days*24+rtcField(rtcHour))*60+rtcField(rtcMinute))*60 + rtcField(rtcSecond)
}

func rtcField(register uint8) Time {
	value := Time(readCMOS(register))
	if readCMOS(rtcMode)&rtcBinary != 0 {
		return value
	}
	return value>>4*10 + value&0xf
}

func readCMOS(register uint8) uint8 {
	x86.Out8(cmosIndex, register)
	return x86.In8(cmosData)
}
