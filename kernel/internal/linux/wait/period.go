package wait

import "pathcopy/kernel/internal/linux/abi"

// Expiries returns how often a timer has expired by now, and when it next will, or 0. Its first
// expiry is at a time, or never if that is 0, and the others follow every period unless that is 0.
func Expiries(at, period, now abi.Nanos) (count int64, next abi.Nanos) {
	switch {
	case at == 0 || now < at:
		return 0, at
	case period == 0:
		return 1, 0
	}
	periods := (now-at)/period + 1
	return int64(periods), min(at+periods*period, abi.Forever)
}
