package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
)

// sysOther is any call that is not in the table.
func sysOther(t *task.Task, a *args) result {
	switch abi.Call(t.Registers.RAX) {
	case abi.CallSnapshot:
		return sysSnapshot(t, a)
	case abi.CallRollback:
		return sysRollback(t, a)
	case abi.CallRelease:
		return sysRelease(t, a)
	}
	return t.Unsupported(refusalOf(abi.Call(t.Registers.RAX)))
}

// table has Linux's calls, by their numbers.
var table = [...]func(*task.Task, *args) result{
	0: sysRead, 1: sysWrite, 2: sysOpen, 3: sysClose, 4: sysStat, 5: sysFstat, 6: sysLstat, 7: sysPoll, 8: sysLseek,
	9: sysMmap, 10: sysMprotect, 11: sysMunmap, 12: sysBrk, 13: sysRtSigaction, 14: sysRtSigprocmask, 15: sysRtSigreturn,
	16: sysIoctl, 17: sysPread64, 18: sysPwrite64, 19: sysReadv, 20: sysWritev, 21: sysAccess, 22: sysPipe,
	23: sysSelect, 24: sysSchedYield, 25: sysMremap, 26: sysMsync, 27: sysMincore, 28: sysMadvise, 29: sysShmget,
	30: sysShmat, 31: sysShmctl, 32: sysDup, 33: sysDup2, 34: sysPause, 35: sysNanosleep, 36: sysGetitimer, 37: sysAlarm,
	38: sysSetitimer, 39: sysGetpid, 40: sysSendfile, 41: sysSocket, 42: sysConnect, 43: sysAccept, 44: sysSendto,
	45: sysRecvfrom, 46: sysSendmsg, 47: sysRecvmsg, 48: sysShutdown, 49: sysBind, 50: sysListen, 51: sysGetsockname,
	52: sysGetpeername, 53: sysSocketpair, 54: sysSetsockopt, 55: sysGetsockopt, 56: sysClone, 57: sysFork, 58: sysVfork,
	59: sysExecve, 60: sysExit, 61: sysWait4, 62: sysKill, 63: sysUname, 67: sysShmdt, 72: sysFcntl, 73: sysFlock,
	74: sysFsync, 75: sysFdatasync, 76: sysTruncate, 77: sysFtruncate, 78: sysGetdents, 79: sysGetcwd, 80: sysChdir,
	81: sysFchdir, 82: sysRename, 83: sysMkdir, 84: sysRmdir, 85: sysCreat, 86: sysLink, 87: sysUnlink, 88: sysSymlink,
	89: sysReadlink, 90: sysChmod, 91: sysFchmod, 92: sysChown, 93: sysFchown, 94: sysLchown, 95: sysUmask,
	96: sysGettimeofday, 97: sysGetrlimit, 98: sysGetrusage, 99: sysSysinfo, 100: sysTimes, 102: sysGetuid,
	104: sysGetgid, 105: sysSetuid, 106: sysSetgid, 107: sysGeteuid, 108: sysGetegid, 109: sysSetpgid, 110: sysGetppid,
	111: sysGetpgrp, 112: sysSetsid, 113: sysSetreuid, 114: sysSetregid, 115: sysGetgroups, 116: sysSetgroups,
	117: sysSetresuid, 118: sysGetresuid, 119: sysSetresgid, 120: sysGetresgid, 121: sysGetpgid, 122: sysSetfsuid,
	123: sysSetfsgid, 124: sysGetsid, 125: sysCapget, 126: sysCapset, 127: sysRtSigpending, 128: sysRtSigtimedwait,
	129: sysRtSigqueueinfo, 130: sysRtSigsuspend, 131: sysSigaltstack, 132: sysUtime, 133: sysMknod, 135: sysPersonality,
	137: sysStatfs, 138: sysFstatfs, 140: sysGetpriority, 141: sysSetpriority, 142: sysSchedSetparam,
	143: sysSchedGetparam, 144: sysSchedSetscheduler, 145: sysSchedGetscheduler, 146: sysSchedGetPriorityMax,
	147: sysSchedGetPriorityMin, 148: sysSchedRrGetInterval, 149: sysMlock, 150: sysMunlock, 151: sysMlockall,
	152: sysMunlockall, 157: sysPrctl, 158: sysArchPrctl, 160: sysSetrlimit, 162: sysSync, 186: sysGettid,
	187: sysReadahead, 188: noAttributes, 189: noAttributes, 190: noAttributes, 191: noAttributes, 192: noAttributes,
	193: noAttributes, 194: noAttributes, 195: noAttributes, 196: noAttributes, 197: noAttributes, 198: noAttributes,
	199: noAttributes, 200: sysTkill, 201: sysTime, 202: sysFutex, 203: sysSchedSetaffinity, 204: sysSchedGetaffinity,
	213: sysEpollCreate, 217: sysGetdents64, 218: sysSetTidAddress, 221: sysFadvise64, 222: sysTimerCreate,
	223: sysTimerSettime, 224: sysTimerGettime, 225: sysTimerGetoverrun, 226: sysTimerDelete, 228: sysClockGettime,
	229: sysClockGetres, 230: sysClockNanosleep, 231: sysExitGroup, 232: sysEpollWait, 233: sysEpollCtl, 234: sysTgkill,
	235: sysUtimes, 247: sysWaitid, 251: sysIoprioSet, 252: sysIoprioGet, 253: sysInotifyInit, 254: sysInotifyAddWatch,
	255: sysInotifyRmWatch, 257: sysOpenat, 258: sysMkdirat, 259: sysMknodat, 260: sysFchownat, 261: sysFutimesat,
	262: sysNewfstatat, 263: sysUnlinkat, 264: sysRenameat, 265: sysLinkat, 266: sysSymlinkat, 267: sysReadlinkat,
	268: sysFchmodat, 269: sysFaccessat, 270: sysPselect6, 271: sysPpoll, 273: sysSetRobustList, 274: sysGetRobustList,
	277: sysSyncFileRange, 280: sysUtimensat, 281: sysEpollPwait, 282: sysSignalfd, 283: sysTimerfdCreate,
	284: sysEventfd, 285: sysFallocate, 286: sysTimerfdSettime, 287: sysTimerfdGettime, 288: sysAccept4,
	289: sysSignalfd4, 290: sysEventfd2, 291: sysEpollCreate1, 292: sysDup3, 293: sysPipe2, 294: sysInotifyInit1,
	295: sysPreadv, 296: sysPwritev, 297: sysRtTgsigqueueinfo, 302: sysPrlimit64, 306: sysSyncfs, 309: sysGetcpu,
	316: sysRenameat2, 318: sysGetrandom, 319: sysMemfdCreate, 322: sysExecveat, 326: sysCopyFileRange, 332: sysStatx,
	334: sysRseq, 435: sysClone3, 436: sysCloseRange, 439: sysFaccessat2,
}
