<?php

declare(strict_types=1);

namespace App\Referrald;

use Illuminate\Http\Request;

final class Visitor
{
    public function __construct(private Request $request)
    {
    }

    public function url(): string
    {
        // Not fullUrl(), which reorders the query and trusts the Host header.
        return self::text($this->request->getRequestUri());
    }

    public function userAgent(): string
    {
        return self::text($this->request->userAgent());
    }

    public function token(): string
    {
        return self::text($this->request->cookie(config('referrald.cookie_name')));
    }

    public function typedCode(): string
    {
        return self::text($this->request->input('referral_code'));
    }

    /** A visitor can send an array, or bytes that JSON cannot hold. Neither may fail their request. */
    private static function text(mixed $value): string
    {
        return is_string($value) ? mb_scrub($value, 'UTF-8') : '';
    }
}
