<?php

declare(strict_types=1);

namespace App\Referrald;

use GuzzleHttp\Exception\TransferException;
use Illuminate\Http\Client\HttpClientException;
use Illuminate\Support\Facades\Http;

final class Client
{
    private const ATTEMPTS = 3;
    private const TIMEOUT_SECONDS = 3;

    public function __construct(private string $url, private string $key)
    {
    }

    /**
     * Safe for every call that referrald knows again by its ids. A click has none: use callOnce().
     *
     * @param array<string, mixed> $request
     * @return array<string, mixed>
     * @throws ReferraldException
     */
    public function call(string $method, array $request): array
    {
        for ($attempt = 1; $attempt < self::ATTEMPTS; $attempt++) {
            try {
                return $this->callOnce($method, $request);
            } catch (Unavailable) {
                // At random, so that callers do not all come back together.
                usleep($attempt * random_int(100_000, 200_000));
            }
        }

        return $this->callOnce($method, $request);
    }

    /**
     * @param array<string, mixed> $request
     * @return array<string, mixed>
     * @throws ReferraldException
     */
    public function callOnce(string $method, array $request, int $timeoutSeconds = self::TIMEOUT_SECONDS): array
    {
        try {
            $response = Http::baseUrl($this->url)
                ->withHeaders($this->key === '' ? [] : ['Authorization' => "Bearer $this->key"])
                ->timeout($timeoutSeconds)
                ->withoutRedirecting()
                ->post("/referrald.v1.$method", $request);
        } catch (HttpClientException | TransferException $e) {
            // Older versions of Laravel let Guzzle's exception through if a reply breaks off.
            throw new Unavailable("$method: {$e->getMessage()}", 0, $e);
        }

        $reply = $response->json();
        if ($response->ok() && is_array($reply)) {
            return $reply;
        }

        $reason = $reply['details'][0]['debug']['reason'] ?? null;
        $message = "$method: " . ($reply['message'] ?? "HTTP {$response->status()}, and no reply from referrald");

        throw match (true) {
            in_array($response->status(), [502, 503, 504], true) => new Unavailable($message),
            $response->clientError() && $reason !== null => new Refused($reason, $message),
            default => new ReferraldException($message),
        };
    }
}
