// A line that must be reported ends in `certain` or `possible`. No other may be.
#include <csignal>
#include <cstdio>
#include <string>
#include <sys/uio.h>
#include <thread>
int x, **volatile slot;
void use(int *p) { std::printf("%p\n", (void *)p); }
void handler(int) { *slot = &x; }
struct Named {
  std::string name;
  int *forgotten;
  Named() {}
};

int main() {
  int *by_thread, *by_handler, *by_read, *by_nobody;
  std::thread worker([&] { by_thread = &x; });
  worker.join();
  use(by_thread);
  use(*&by_nobody); // certain
  slot = &by_handler;
  std::signal(SIGUSR1, handler);
  std::raise(SIGUSR1);
  use(by_handler);
  iovec part = {&by_read, sizeof by_read};
  readv(0, &part, 1);
  use(by_read); // possible
  Named named;
  use(named.forgotten); // certain
}
