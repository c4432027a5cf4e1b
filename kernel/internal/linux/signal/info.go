package signal

import "pathcopy/kernel/internal/linux/abi"

// ForSignalfd spreads out the union in a siginfo_t, whose member follows from the signal and its cause.
func ForSignalfd(info *abi.SignalInfo) abi.SignalfdInfo {
	const lastPollCause = 6
	r := abi.SignalfdInfo{Signal: info.Signal, Errno: info.Errno, Cause: info.Cause}
	low, high := uint32(info.Origin), uint32(info.Origin>>32)
	switch specific := info.Cause > abi.CauseUser && info.Cause < abi.CauseKernel; {
	case info.Cause == abi.CauseTimer:
		r.Timer, r.Overrun, r.Pointer, r.Int = low, high, info.Value, int32(info.Value)
	case specific && abi.Synchronous.Has(info.Signal):
		r.Address = info.Origin
	case specific && info.Signal == abi.SIGCHLD:
		r.PID, r.UID, r.Status, r.User, r.System = abi.PID(low), abi.UID(high), int32(info.Value), info.More[0], info.More[1]
	case specific && info.Cause <= lastPollCause || info.Cause == abi.CauseIO:
		r.Band, r.FD = low, abi.FD(info.Value)
	case info.Cause < abi.CauseUser:
		r.PID, r.UID, r.Pointer, r.Int = abi.PID(low), abi.UID(high), info.Value, int32(info.Value)
	default:
		r.PID, r.UID = abi.PID(low), abi.UID(high)
	}
	return r
}
