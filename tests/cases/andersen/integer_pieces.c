// An address crosses calls in halves, quarters, bytes and nibbles.
#include "stubs.h"
#include <arpa/inet.h>
#include <stdarg.h>
#include <stdint.h>
typedef uintptr_t word;
int a, b, c, d, e, f, g, h, base, other;
KEEP uint32_t half(word n, int which) { return n >> 32 * which; }
KEEP word halves(uint32_t high, uint32_t low) { return (word)high << 32 | low; }
KEEP uint16_t quarter(word n, int which) { return n >> 16 * which & 0xffff; }
KEEP word add_quarter(word n, uint16_t part) { return n << 16 | part; }
KEEP uint8_t byte(word n, int which) { return n >> 8 * which & 0xff; }
KEEP word add_byte(word n, uint8_t part) { return n * 256 + part; }
KEEP int nibble(word n, int which) { return n >> 4 * which & 15; }
KEEP word add_nibble(word n, int part) { return n << 4 | part; }
KEEP uint32_t high(word n) { return n >> 32; }
KEEP uint32_t low(word n) { return n; }
KEEP word listed(int count, ...) {
  va_list parts;
  va_start(parts, count);
  word n = 0;
  while (count--) n = n << 32 | va_arg(parts, uint32_t);
  va_end(parts);
  return n;
}
struct split { uint32_t low, high; };
KEEP struct split split(word n) { return (struct split){n, n >> 32}; }
KEEP word joined(struct split parts) { return (word)parts.high << 32 | parts.low; }
KEEP uint32_t to_wire(word n, int which) { return htonl(n >> 32 * which); }
KEEP word from_wire(uint32_t high, uint32_t low) { return (word)ntohl(high) << 32 | ntohl(low); }
KEEP int32_t compress(intptr_t distance) { return distance / 4; }
KEEP intptr_t expand(int32_t small) { return (intptr_t)small * 4; }
int main(void) {
  MUSTALIAS((void *)halves(half((word)&a, 1), half((word)&a, 0)), &a);
  word quarters = 0, bytes = 0, nibbles = 0;
  for (int i = 4; i--;) quarters = add_quarter(quarters, quarter((word)&b, i));
  for (int i = 8; i--;) bytes = add_byte(bytes, byte((word)&c, i));
  for (int i = 16; i--;) nibbles = add_nibble(nibbles, nibble((word)&d, i));
  MUSTALIAS((void *)quarters, &b);
  MUSTALIAS((void *)bytes, &c);
  MUSTALIAS((void *)nibbles, &d);
  NOALIAS((void *)bytes, &other);
  MUSTALIAS((void *)listed(2, high((word)&e), low((word)&e)), &e);
  MUSTALIAS((void *)joined(split((word)&f)), &f);
  MUSTALIAS((void *)from_wire(to_wire((word)&g, 1), to_wire((word)&g, 0)), &g);
  MUSTALIAS((void *)((intptr_t)&base + expand(compress((intptr_t)&h - (intptr_t)&base))), &h);
}
