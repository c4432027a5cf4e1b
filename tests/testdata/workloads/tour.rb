# Uses the parts of Ruby that lean on the kernel.
require 'digest'
require 'etc'
require 'fileutils'
require 'socket'
require 'timeout'

lock, total = Mutex.new, 0
4.times.map { |n| Thread.new { 20_000.times { lock.synchronize { total += n } } } }.each(&:join)
puts total, Enumerator.produce(1) { |n| n * 2 }.then { |powers| Array.new(5) { powers.next } }.inspect
begin
  Timeout.timeout(0.05) { loop {} }
rescue Timeout::Error
  puts 'timed out'
end
def deeper(depth) = deeper(depth + 1) + 1
begin
  deeper(0)
rescue SystemStackError
  puts 'overflowed'
end

File.write('numbers', (1..50_000).to_a.join("\n"))
FileUtils.cp('numbers', 'copy', preserve: true)
server = TCPServer.new('127.0.0.1', 0)
child = fork { server.accept.then { |client| IO.copy_stream('copy', client) } }
puts Digest::SHA256.hexdigest(TCPSocket.new('127.0.0.1', server.addr[1]).read), Process.wait2(child)[1].exitstatus
IO.popen(%w[cat copy]) { |pipe| puts IO.copy_stream(pipe, 'piped') }
UDPSocket.open do |socket|
  socket.bind('127.0.0.1', 0)
  socket.send('datagram', 0, socket.local_address)
  puts socket.recv(20), Socket.ip_address_list.any?(&:ipv4_loopback?)
end

signals = Queue.new
trap('USR1') { signals << 'trapped' }
Process.kill('USR1', Process.pid)
puts signals.pop
Process.setproctitle('a title')
puts File.read('/proc/self/cmdline').split("\0").first.strip, Etc.nprocessors.positive?
Process.setpriority(Process::PRIO_PROCESS, 0, 19)
puts Process.getpriority(Process::PRIO_PROCESS, 0), 'finished'
