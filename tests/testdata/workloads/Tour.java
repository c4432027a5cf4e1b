import java.lang.management.ManagementFactory;
import java.net.*;
import java.nio.ByteBuffer;
import java.nio.channels.*;
import java.nio.file.*;
import java.security.*;
import java.util.*;
import java.util.concurrent.*;
import java.util.logging.Logger;
import java.util.stream.*;

/** Uses the parts of Java that lean on the kernel. */
public class Tour {
    static int depth(int n) { return depth(n + 1) + 1; }

    public static void main(String[] arguments) throws Exception {
        System.out.println(IntStream.range(0, 200_000).parallel().mapToObj(Integer::toString).collect(Collectors.toSet()).size());
        System.gc();
        try {
            depth(0);
        } catch (StackOverflowError e) {
            System.out.println("overflowed");
        }
        System.out.println(HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest("text".getBytes())));
        System.out.println(new SecureRandom().generateSeed(8).length + " " + Logger.getGlobal().getParent().getLevel());
        System.out.println(ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() > 0);

        ScheduledExecutorService pool = Executors.newScheduledThreadPool(2);
        System.out.println(pool.schedule(() -> "later", 20, TimeUnit.MILLISECONDS).get());
        InetAddress loopback = InetAddress.getByName("127.0.0.1");
        System.out.println(NetworkInterface.getByInetAddress(loopback).getName());
        try (var server = ServerSocketChannel.open().bind(new InetSocketAddress(loopback, 0)); var selector = Selector.open()) {
            server.configureBlocking(false).register(selector, SelectionKey.OP_ACCEPT);
            pool.submit(() -> {
                try (var client = SocketChannel.open(server.getLocalAddress())) {
                    return client.write(ByteBuffer.wrap("hello".getBytes()));
                }
            });
            selector.select();
            System.out.println(new String(server.accept().socket().getInputStream().readAllBytes()));
        }
        try (var socket = new DatagramSocket(0, loopback)) {
            socket.send(new DatagramPacket(new byte[3], 3, socket.getLocalSocketAddress()));
            var packet = new DatagramPacket(new byte[9], 9);
            socket.receive(packet);
            System.out.println(packet.getLength());
        }
        pool.shutdown();

        Path directory = Files.createDirectory(Path.of("files")), file = directory.resolve("mapped");
        try (var channel = FileChannel.open(file, StandardOpenOption.CREATE, StandardOpenOption.READ, StandardOpenOption.WRITE)) {
            channel.lock();
            var mapping = channel.map(FileChannel.MapMode.READ_WRITE, 0, 6);
            mapping.put("mapped".getBytes());
            mapping.force();
        }
        Files.copy(file, directory.resolve("copy"), StandardCopyOption.COPY_ATTRIBUTES);
        Process child = new ProcessBuilder("cat", "files/copy").start();
        System.out.println(new String(child.getInputStream().readAllBytes()) + " " + child.waitFor());
        System.out.println("finished");
    }
}
