/* global document, location */
const MOST_LINES = 20;
const state = document.querySelector('#state');
const list = document.querySelector('#decisions');

const socket = new WebSocket(`${location.origin.replace('http', 'ws')}/live`);
socket.addEventListener('open', () => (state.textContent = 'Connected'));
socket.addEventListener('close', () => (state.textContent = 'Closed'));
socket.addEventListener('message', ({ data }) => {
  const { outcome, text } = JSON.parse(data);
  list.prepend(Object.assign(document.createElement('li'), { className: outcome, textContent: text }));
  list.children[MOST_LINES]?.remove();
});
