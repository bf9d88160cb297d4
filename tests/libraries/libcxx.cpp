// flags: -stdlib=libc++
// libraries: -lc++
// Strings, shared pointers, threads, and streams with the library's buffers and one of the program's.
#include "stubs.h"
#include <future>
#include <iostream>
#include <mutex>
#include <sstream>
#include <thread>
#include <unordered_map>

int a, b, *written;
const char message[] = "message";

struct Buffer : std::streambuf {
  std::streamsize xsputn(const char *text, std::streamsize length) override {
    MAYALIAS(text, message);
    return length;
  }
};

template <class T> struct Noting : std::allocator<T> {
  template <class U> struct rebind { using other = Noting<U>; };
  Noting() = default;
  template <class U> Noting(const Noting<U> &) {}
  void deallocate(T *, size_t) { written = &b; }
};

int main() {
  std::string text = std::to_string(1);
  text.append(100, 'x');
  const char *before = text.data();
  std::string moved = std::move(text);
  MAYALIAS(&moved.at(0), before);
  NOALIAS(moved.data(), &a);

  std::unordered_map<int, int *> map{{1, &a}};
  MAYALIAS(map[1], &a);

  std::weak_ptr<int> weak = std::allocate_shared<int>(Noting<int>());
  written = &a;
  weak.reset();
  MAYALIAS(written, &b);

  std::once_flag once;
  int *initialised = nullptr, *of_thread = nullptr;
  std::call_once(once, [&] { initialised = &a; });
  MAYALIAS(initialised, &a);
  std::thread([&] { of_thread = &b; }).join();
  MAYALIAS(of_thread, &b);
  MAYALIAS(std::async(std::launch::deferred, [] { return &a; }).get(), &a);

  Buffer buffer;
  std::ostream own(&buffer);
  own.write(message, 7);
  std::ostringstream stream;
  stream << moved << 1 << std::endl;
  std::string all = stream.str();
  MAYALIAS(all.data(), &all[0]);
  std::cerr << "" << std::flush;
}
