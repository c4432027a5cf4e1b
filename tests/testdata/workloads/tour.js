// Uses the parts of Node that lean on the kernel.
const { execFileSync, spawn } = require('node:child_process');
const crypto = require('node:crypto');
const dgram = require('node:dgram');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const os = require('node:os');
const { promisify } = require('node:util');
const { Worker } = require('node:worker_threads');
const zlib = require('node:zlib');

async function main() {
  const text = Array.from({ length: 50000 }, (_, n) => n).join('\n');
  await fs.promises.writeFile('packed', await promisify(zlib.gzip)(text));
  await fs.promises.copyFile('packed', 'copy');
  console.log(crypto.createHash('sha256').update(execFileSync('gzip', ['-dc'], { input: fs.readFileSync('copy') })).digest('hex'));

  const server = http.createServer((_, response) => response.end(text)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const [response] = await once(http.get({ host: '127.0.0.1', port: server.address().port, agent: false }), 'response');
  let length = 0;
  for await (const piece of response) length += piece.length;
  console.log(response.statusCode, length);
  server.close();

  const socket = dgram.createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  socket.send('datagram', socket.address().port, '127.0.0.1');
  console.log(String((await once(socket, 'message'))[0]), os.networkInterfaces().lo[0].address);
  socket.close();

  const worker = new Worker('require("node:worker_threads").parentPort.postMessage(6 * 7)', { eval: true });
  console.log(await once(worker, 'message'));
  const child = spawn('sleep', ['60']);
  setTimeout(() => child.kill(), 20);
  console.log(await once(child, 'exit'));
  os.setPriority(19);
  console.log(os.getPriority(), os.cpus().length > 0, os.loadavg().length, process.memoryUsage().rss > 0);
  process.title = 'tour';
  console.log(fs.readFileSync('/proc/self/comm', 'utf8').trim());
  console.log('finished');
}

main();
