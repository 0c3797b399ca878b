#!/usr/bin/env node
import { Command } from 'commander';

await new Command('partwise').description('Put a stream of unknown length into S3.').parseAsync();
