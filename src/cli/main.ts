#!/usr/bin/env node
console.log('pivchol');
