/* What each way of listing the interfaces says of loopback. The host's others are left out. */
#include "sockets.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <netpacket/packet.h>

static const char *spell(const struct sockaddr *a)
{
	static char text[64];
	const struct sockaddr_ll *link = (const void *)a;

	if (!a)
		return "none";
	if (a->sa_family == AF_PACKET)
		return sprintf(text, "link %d of type %d, %d bytes", link->sll_ifindex, link->sll_hatype, link->sll_halen), text;
	return inet_ntop(a->sa_family, a->sa_family == AF_INET ? (void *)&((struct sockaddr_in *)a)->sin_addr : &((struct sockaddr_in6 *)a)->sin6_addr, text, sizeof text);
}

/* Some hosts give loopback further addresses. */
static int usual(const struct sockaddr *a)
{
	return a && (a->sa_family == AF_PACKET || !strcmp(spell(a), "127.0.0.1") || !strcmp(spell(a), "::1"));
}

static void by_netlink(void)
{
	struct ifaddrs *all;

	CHECK(getifaddrs(&all) == 0);
	for (struct ifaddrs *i = all; i; i = i->ifa_next)
		if (!strcmp(i->ifa_name, "lo") && usual(i->ifa_addr)) {
			SAY("flags %#x, %s", i->ifa_flags, spell(i->ifa_addr));
			SAY("  mask %s", spell(i->ifa_netmask));
		}
	struct addrinfo *found, wanted = {.ai_flags = AI_ADDRCONFIG, .ai_family = AF_INET};
	SAY("localhost is %s", getaddrinfo("localhost", 0, &wanted, &found) ? "unknown" : spell(found->ai_addr));
	SAY("%u is %s", if_nameindex()->if_index, if_nameindex()->if_name);
}

static void netlink_names(void)
{
	struct { uint16_t family, unused; uint32_t id, groups; } own = {AF_NETLINK}, other = own;
	int first = socket(AF_NETLINK, SOCK_RAW, 0), second = socket(AF_NETLINK, SOCK_DGRAM, 0);
	socklen_t n = sizeof own;

	SHOW(socket(AF_NETLINK, SOCK_STREAM, 0));
	SHOW(bind(first, (void *)&own, 4));
	SHOW(bind(first, (void *)&own, n) ?: getsockname(first, (void *)&own, &n) ?: own.id != 0);
	SHOW(bind(second, (void *)&own, n));
	SHOW(bind(second, (void *)&other, n) ?: getsockname(second, (void *)&other, &n) ?: (int)other.id < 0);
	SHOW(bind(first, (void *)&other, n));
	SHOW(events(first));
	SHOW(recv(first, buffer, 9, MSG_DONTWAIT));
	SHOW(listen(first, 1));
	SHOW(shutdown(first, SHUT_RDWR));
}

static void by_ioctl(void)
{
	int fd = socket(AF_INET, SOCK_DGRAM, 0), other = socket(AF_UNIX, SOCK_DGRAM, 0);
	struct ifreq r = {.ifr_name = "lo"}, first;
	struct ifconf list = {0};

	SHOW(ioctl(fd, SIOCGIFCONF, &list) ?: list.ifc_len >= sizeof r && list.ifc_len % sizeof r == 0);
	list.ifc_req = &first, list.ifc_len = sizeof r - 1;
	SHOW(ioctl(fd, SIOCGIFCONF, &list) ?: list.ifc_len);
	list.ifc_len = sizeof r;
	SHOW(ioctl(fd, SIOCGIFCONF, &list) ?: list.ifc_len);
	SAY("%s has %s", first.ifr_name, spell(&first.ifr_addr));
	SHOW(ioctl(fd, SIOCGIFFLAGS, &r) ?: r.ifr_flags);
	SHOW(ioctl(fd, SIOCGIFMTU, &r) ?: r.ifr_mtu);
	SHOW(ioctl(fd, SIOCGIFHWADDR, &r) ?: r.ifr_hwaddr.sa_family);
	SHOW(ioctl(fd, SIOCGIFADDR, &r) ?: strcmp(spell(&r.ifr_addr), "127.0.0.1"));
	SHOW(ioctl(fd, SIOCGIFNETMASK, &r) ?: strcmp(spell(&r.ifr_netmask), "255.0.0.0"));
	SHOW(ioctl(other, SIOCGIFADDR, &r));
	SHOW(ioctl(other, SIOCGIFINDEX, &r) ?: r.ifr_ifindex);
	SAY("1 is %s", if_indextoname(1, buffer));
	SHOW(ioctl(fd, SIOCGIFNAME, &(struct ifreq){.ifr_ifindex = INT_MAX}));
	SHOW(ioctl(fd, SIOCGIFMTU, BAD));
	SHOW(ioctl(fd, SIOCGIFCONF, BAD));
	SHOW(ioctl(fd, SIOCGIFADDR, &(struct ifreq){.ifr_name = "lost"}));
	SHOW(isatty(fd));
}

static void by_proc(void)
{
	CHECK(read_file("/proc/net/if_inet6") > 0);
	for (char *line = strtok(buffer, "\n"); line; line = strtok(0, "\n"))
		if (!strncmp(line, "00000000000000000000000000000001", 32))
			SAY("%s", line);
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(by_netlink), PART(netlink_names), PART(by_ioctl), PART(by_proc));
}
