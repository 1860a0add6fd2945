import http from 'node:http';
import https from 'node:https';
import cookieParser from 'cookie-parser';
import express from 'express';
import session from 'express-session';
import { Server } from 'socket.io';
import { WebSocketServer } from 'ws';
import { createAuth } from 'express-policy-auth';

const auth = createAuth();
const app = express();
const server = http.createServer(app);

auth.guardUpgrades(server, app);
auth.guardUpgrades(https.createServer(app), app, { use: session({ secret: 'sample' }) });
auth.guardUpgrades(app.listen(), app, { use: [cookieParser(), [session({ secret: 'sample' })]] });
new Server(server).engine.use(auth.guardRequests(app));
new WebSocketServer({ server }).on('connection', (socket, req) => {
  socket.send(auth.user(req).expiresAt?.toISOString() ?? '');
});

// @ts-expect-error the server comes first
auth.guardUpgrades(app, server);
