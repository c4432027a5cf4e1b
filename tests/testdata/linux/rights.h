/* Passing one descriptor over a Unix socket. Include it after parts.h. */
#include <sys/socket.h>

/* Sends a byte with it, and gives what sendmsg does. */
static inline long send_right(int socket, int fd)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fd)] = {0};
	struct msghdr m = {.msg_iov = &(struct iovec){"x", 1}, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
	struct cmsghdr *c = CMSG_FIRSTHDR(&m);

	c->cmsg_len = CMSG_LEN(sizeof fd), c->cmsg_level = SOL_SOCKET, c->cmsg_type = SCM_RIGHTS;
	memcpy(CMSG_DATA(c), &fd, sizeof fd);
	return sendmsg(socket, &m, 0);
}

static inline int receive_right(int socket)
{
	int fd;
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fd)];
	struct msghdr m = {.msg_iov = &(struct iovec){buffer, 1}, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};

	CHECK(recvmsg(socket, &m, 0) == 1 && CMSG_FIRSTHDR(&m));
	memcpy(&fd, CMSG_DATA(CMSG_FIRSTHDR(&m)), sizeof fd);
	return fd;
}
