// Two promises to users of commit 353e677: their programs keep working, and their saved models keep predicting.
// The files in 353e677/ stand for those users. A failure here is a break in the package: do not edit them to pass.
import './353e677/library.ts';
import './353e677/gaussian-processes.ts';
import './353e677/command-line.ts';
import './353e677/models.ts';
// Last, since it checks what the others used.
import './353e677/completeness.ts';
