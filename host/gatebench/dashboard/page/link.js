// The WebSocket to the server. A command is sent now or never: none is kept for after a reconnection.

const RETRY_MS = 1000;
export const token = new URLSearchParams(location.search).get("token");
const unanswered = new Map(); // by ticket, the function that settles each promise of `ask`
let socket;
let tickets = 0;

// Sends a command, and returns whether the socket was open.
export function send(call, values = {}, ...ticket) {
  const open = socket?.readyState === WebSocket.OPEN;
  if (open) socket.send(JSON.stringify([call, values, ...ticket]));
  return open;
}

// Sends a command, and resolves to { done, refusal }. `done` says that it is known to have been carried out.
export function ask(call, values) {
  return new Promise((resolve) => (send(call, values, ++tickets) ? unanswered.set(tickets, resolve) : resolve({ done: false })));
}

function answer(ticket, done, refusal) {
  unanswered.get(ticket)?.({ done, refusal });
  unanswered.delete(ticket);
}

export function connect(page) {
  socket = new WebSocket(`ws://${location.host}/socket?token=${token}`);
  socket.onmessage = ({ data }) => {
    try {
      const message = JSON.parse(data);
      for (const [ticket, done] of message.answers ?? []) answer(ticket, done, message.refusals[ticket]);
      if (message.board) page.onBoard(message.board);
      else if (message.status) page.onFrame(message);
    } finally {
      send("beat"); // This asks for the next frame. It comes last, so a slow page gets no more than it can draw.
    }
  };
  socket.onclose = () => {
    setTimeout(connect, RETRY_MS, page);
    for (const ticket of unanswered.keys()) answer(ticket, false);
    page.onClose();
  };
}
