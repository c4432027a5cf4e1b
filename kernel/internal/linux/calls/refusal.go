package calls

import "pathcopy/kernel/internal/linux/abi"

// refusalOf returns the error for a call that is not in the table. It is one that Linux
// can give too, so that a caller falls back or explains itself. Programs expect ENOSYS
// only from a call that is recent, or that a Linux may be built without.
func refusalOf(call abi.Call) abi.Errno {
	switch call.Name() {
	case "splice", "tee", "vmsplice", "remap_file_pages": // as for files that do not support them
		return abi.EINVAL
	case "name_to_handle_at": // as for a file system that has no handles
		return abi.EOPNOTSUPP
	case "semget", "msgget": // as when the limit on their number is 0
		return abi.ENOSPC
	case "semop", "semtimedop", "semctl", "msgsnd", "msgrcv", "msgctl": // so no id is valid
		return abi.EINVAL
	case "mount", "umount2", "pivot_root", "chroot", "unshare", "setns", "swapon", "swapoff", "quotactl", "acct", // as in a container
		"reboot", "kexec_load", "init_module", "finit_module", "delete_module", "iopl", "ioperm", "syslog", "vhangup",
		"sethostname", "setdomainname", "settimeofday", "clock_settime", "adjtimex", "clock_adjtime",
		"ptrace", "process_vm_readv", "process_vm_writev", "open_by_handle_at", "ustat":
		return abi.EPERM
	}
	return abi.ENOSYS
}
