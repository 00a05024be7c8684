// The socket. A command is sent now or never: none is kept for after a reconnection.

const RETRY_MS = 1000;
export const token = new URLSearchParams(location.search).get("token");
let socket;

export function send(call, values = {}) {
  const open = socket?.readyState === WebSocket.OPEN;
  if (open) socket.send(JSON.stringify([call, values]));
  return open;
}

export function connect(page) {
  socket = new WebSocket(`ws://${location.host}/socket?token=${token}`);
  socket.onmessage = async ({ data }) => {
    const message = JSON.parse(data);
    if (message.board) await page.onBoard(message.board);
    else page.onFrame(message);
    send("beat"); // last, so that a page which cannot show the state holds no lease
  };
  socket.onclose = () => {
    page.onClose();
    setTimeout(connect, RETRY_MS, page);
  };
}
