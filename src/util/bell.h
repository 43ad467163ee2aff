/* A descriptor that one thread rings to end another's poll(). It stays readable until hushed. */
#pragma once

/* Release with close(). Aborts if the process is out of descriptors. */
int bell_create(void);
void bell_ring(int bell);
void bell_hush(int bell);
