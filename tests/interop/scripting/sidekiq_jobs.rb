# Run, it queues jobs and starts Sidekiq, which loads this same file to find their class.

ENV["REDIS_URL"] = "redis://127.0.0.1:#{ENV["PORT"]}"
require "sidekiq"
require "timeout"

class Note
  include Sidekiq::Worker

  def perform(number)
    Sidekiq.redis { |redis| redis.rpush("noted", number) }
  end
end

if Sidekiq.server?
  # Scheduled jobs are moved to their queue by a script, at each poll.
  Sidekiq.options[:poll_interval_average] = 0.1
else
  (0...30).each { |number| Note.perform_async(number) }
  (30...40).each { |number| Note.perform_in(0.2, number) }
  worker = spawn("sidekiq", "--require", File.expand_path(__FILE__), "--concurrency", "4", out: :err)
  begin
    Timeout.timeout(60) { sleep 0.05 until Sidekiq.redis { |redis| redis.llen("noted") } >= 40 }
  ensure
    Process.kill("TERM", worker)
    Process.wait(worker)
  end
  noted = Sidekiq.redis { |redis| redis.lrange("noted", 0, -1) }.map(&:to_i).sort
  puts noted == (0...40).to_a ? "done" : "noted #{noted}"
end
