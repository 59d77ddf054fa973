<?php

declare(strict_types=1);

namespace App\Http\Middleware;

use App\Referrald\Client;
use App\Referrald\ReferraldException;
use App\Referrald\Visitor;
use Closure;
use Illuminate\Http\RedirectResponse;
use Illuminate\Http\Request;
use Symfony\Component\HttpFoundation\Response;

final class RecordReferralClick
{
    public function __construct(private Client $referrald)
    {
    }

    /** @param Closure(Request): Response $next */
    public function handle(Request $request, Closure $next): Response
    {
        $visitor = new Visitor($request);
        if (!$request->isMethod('GET') || !$this->hasCode($visitor->url())) {
            return $next($request);
        }

        try {
            // One short attempt: a visitor is waiting, and a repeated click would count twice.
            $click = $this->referrald->callOnce('AttributionService/RecordClick', [
                'url' => $visitor->url(),
                'token' => $visitor->token(),
                'userAgent' => $visitor->userAgent(),
            ], timeoutSeconds: 1);
        } catch (ReferraldException $e) {
            // The page matters more than the click. The code stays in the URL, so a reload can still count.
            report($e);

            return $next($request);
        }

        // Given a path, referrald answers with a path on this site, so this is no open redirect.
        $target = $click['redirectUrl'] ?? $visitor->url();
        $response = $target === $visitor->url() ? $next($request) : new RedirectResponse($target);
        if (isset($click['setCookie'])) {
            $response->headers->set('Set-Cookie', $click['setCookie'], false);
        }

        return $response;
    }

    /** $request->has() would miss mangled links, such as /join?plan=pro?ref=CODE. */
    private function hasCode(string $url): bool
    {
        return preg_match('/[?&;]' . preg_quote(config('referrald.parameter'), '/') . '=/', $url) === 1;
    }
}
