const { chromium } = require('playwright-core');
const { defer } = require('./cleanup');
const { findProgram } = require('./programs');

async function openPage(options, moreArgs = []) {
  const executablePath = findProgram('CHROMIUM', ['chromium', 'chromium-browser', 'google-chrome']);
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
    ...moreArgs,
  ];
  const browser = await chromium.launch({ executablePath, args });
  defer(() => browser.close());
  return browser.newPage(options);
}

module.exports = { openPage };
